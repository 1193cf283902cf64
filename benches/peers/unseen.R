# Writes the data of unseen.toml to the folder that is its argument.
# It needs the R packages ISLR, kernlab, lme4, mlbench, modeldata, survival and text2vec, which credit their sources.
folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

from <- function(package, name) get(data(list = name, package = package, envir = environment()))
signs <- function(positive) ifelse(positive, 1, -1)
indicators <- function(factors) {
  do.call(cbind, lapply(factors, function(column) Matrix::t(Matrix::fac2sparse(column))))
}
write_table <- function(name, features, y) {
  write.csv(data.frame(as.matrix(features), y = y), file.path(folder, name), row.names = FALSE)
}
write_libsvm <- function(name, features, y) {
  entries <- Matrix::summary(Matrix::t(features))
  pairs <- split(paste0(entries$i, ":", entries$x), factor(entries$j, seq_along(y)))
  writeLines(paste(y, vapply(pairs, paste, "", collapse = " ")), file.path(folder, name))
}

ratings <- from("lme4", "InstEval")
write_libsvm("ratings.svm", indicators(ratings[1:6]), ratings$y)

reviews <- from("text2vec", "movie_review")
words <- text2vec::itoken(reviews$review, tolower, text2vec::word_tokenizer, progressbar = FALSE)
counts <- text2vec::create_dtm(words, text2vec::vocab_vectorizer(text2vec::create_vocabulary(words)))
write_libsvm("reviews.svm", counts, signs(reviews$sentiment == 1))

glyphs <- from("mlbench", "LetterRecognition")
write_table("letters.csv", scale(glyphs[-1]), as.integer(glyphs$lettr))

customers <- from("kernlab", "ticdata")
write_libsvm("caravans.svm", indicators(customers[-86]), signs(customers$CARAVAN == "insurance"))

meats <- from("modeldata", "meats")
write_table("meats.csv", meats[1:100], meats$fat)

lines <- from("ISLR", "NCI60")
write_table("tumours.csv", lines$data, signs(lines$labs %in% c("RENAL", "NSCLC")))

sales <- from("modeldata", "ames")
features <- model.matrix(Sale_Price ~ . - 1, sales)
write_table("ames.csv", scale(features[, apply(features, 2, sd) > 0]), log(sales$Sale_Price))

patients <- na.omit(survival::nafld1[c("age", "male", "weight", "height", "bmi", "futime", "status")])
write_table("liver.csv", scale(model.matrix(~ (age + male + weight + height + bmi)^3 - 1, patients)), patients$futime)
writeLines(as.character(patients$status), file.path(folder, "liver.events"))
