# Holds the command's tables to R's own, to four digits, on real data.
# Usage: ORDINATE=BINARY Rscript tables.R FOLDER_OF_DATA
library(survival)

folder <- commandArgs(trailingOnly = TRUE)[1]
rows_file <- tempfile(fileext = ".csv")

table_of <- function(rows, flags) {
  file <- tempfile(fileext = ".csv")
  write.csv(rows, rows_file, row.names = FALSE)
  stopifnot(system2(Sys.getenv("ORDINATE"), c("fit", rows_file, flags, "--quiet", "--table", file)) == 0)
  table <- read.csv(file)
  table[!is.na(table$standard_error), ]
}

# Estimates are judged on the scale of their errors, as one may be near 0.
check <- function(name, rows, flags, estimates, errors, p = NULL) {
  ours <- table_of(rows, flags)
  stopifnot(nrow(ours) == length(estimates))
  differences <- c(
    abs(ours$estimate - estimates) / pmax(abs(estimates), errors),
    abs(ours$standard_error / errors - 1),
    abs(ours$p - p)[!is.null(p)]
  )
  cat(sprintf("%-32s %2d estimates, differing by %.0e\n", name, nrow(ours), max(differences)))
  stopifnot(max(differences) < 1e-4)
}

check_glm <- function(name, rows, flags, model) {
  theirs <- coef(summary(model))
  check(name, rows, c(flags, "--errors classical"), theirs[, 1], theirs[, 2], theirs[, 4])
}

# Levels are sorted by their characters' codes.
invisible(Sys.setlocale("LC_COLLATE", "C"))
tight <- glm.control(epsilon = 1e-13, maxit = 100)

support <- read.csv(file.path(folder, "support.csv.gz"), na.strings = "")
support <- na.omit(support[c("age", "sex", "dzgroup", "scoma", "meanbp", "hrt", "crea", "race", "event", "time")])
cox <- "--loss cox --target time --event-column event"
model <- coxph(Surv(time, event) ~ ., support)
theirs <- coef(summary(model))
check("cox", support, c(cox, "--errors classical"), theirs[, 1], theirs[, 3], theirs[, 5])

spells <- transform(support, start = floor(time * (age %% 1) / 2), weight = 1 + hrt %% 3, site = meanbp %% 37)
model <- coxph(
  Surv(start, time, event) ~ age + sex + scoma + meanbp + hrt + crea + race + strata(dzgroup),
  spells,
  weights = weight,
  cluster = site
)
flags <- c(cox, "--strata-column dzgroup --start-column start --weight-column weight")
errors <- sqrt(diag(model$naive.var))
check("cox, strata, starts and weights", spells, c(flags, "--ignore site --errors classical"), coef(model), errors)
clusters <- length(unique(spells$site))
factor <- clusters / (clusters - 1) * (nrow(spells) - 1) / (nrow(spells) - length(coef(model)))
errors <- sqrt(factor * diag(model$var))
check("the same in clusters", spells, c(flags, "--errors robust --cluster-column site"), coef(model), errors)

deaths <- support[names(support) != "time"]
for (link in c("logit", "probit")) {
  flags <- c("--target event --loss", if (link == "logit") "logistic" else link)
  check_glm(link, deaths, flags, glm(event ~ ., binomial(link), deaths, control = tight))
}

# polr differentiates numerically, so it needs columns of one scale.
graded <- rapply(deaths, function(column) c(scale(column)), "numeric", how = "replace")
graded$event <- findInterval(support$time, c(10, 100, 1000))
model <- MASS::polr(factor(event) ~ ., graded, Hess = TRUE, control = list(reltol = 1e-16, maxit = 1e4))
theirs <- coef(summary(model))[seq_along(coef(model)), ]
check("ordinal", graded, "--target event --loss ordinal --errors classical", theirs[, 1], theirs[, 2])

claims <- read.csv(file.path(folder, "claims.csv.gz"))
set.seed(1)
claims <- claims[sample(nrow(claims), 60000), ]
counts <- claims[names(claims) != "Amount"]
flags <- "--target ClaimNb --exposure-column Exposure"
model <- glm(ClaimNb ~ . - Exposure + offset(log(Exposure)), poisson, counts, control = tight)
check_glm("poisson", counts, c(flags, "--loss poisson"), model)
scores <- model.matrix(model) * (counts$ClaimNb - fitted(model))
sandwich <- vcov(model) %*% crossprod(scores) %*% vcov(model) * nrow(counts) / df.residual(model)
check("poisson, robust", counts, c(flags, "--loss poisson --errors robust"), coef(model), sqrt(diag(sandwich)))

model <- glm(formula(model), MASS::negative.binomial(1.5), counts, control = tight)
theirs <- coef(summary(model, dispersion = 1))
flags <- c(flags, "--loss negative-binomial --theta 1.5 --errors classical")
check("negative binomial", counts, flags, theirs[, 1], theirs[, 2], theirs[, 4])

costs <- subset(claims, Amount > 0 & ClaimNb > 0, -c(Exposure, Region))
model <- glm(Amount / ClaimNb ~ . - ClaimNb, Gamma("log"), costs, weights = ClaimNb, control = tight)
check_glm("gamma", costs, "--loss gamma --target Amount --exposure-column ClaimNb", model)
