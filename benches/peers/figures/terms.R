# Serves terms.py: fits a formula to seen.csv, writes its predictions for unseen.csv, and prints the seconds of the fit.
suppressMessages(library(mgcv))
words <- commandArgs(TRUE)
seen <- read.csv("seen.csv", stringsAsFactors = TRUE)
formula <- as.formula(words[3])
start <- Sys.time()
model <- if (words[1] == "bam") {
  bam(formula, get(words[2]), seen, discrete = TRUE)
} else {
  gam(formula, get(words[2]), seen, method = "REML", select = TRUE)
}
seconds <- as.numeric(Sys.time() - start, units = "secs")
writeBin(as.numeric(predict(model, read.csv("unseen.csv"), type = "response")), "predicted")
cat(seconds)
