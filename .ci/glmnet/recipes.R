# Holds the glmnet section of docs/migrating.md to glmnet. Each case is a call of glmnet, which `translate` turns into
# flags as that section says. Both sides are solved tightly, and must agree. $ORDINATE names the command.
ordinate <- Sys.which(Sys.getenv("ORDINATE"))
if (!nzchar(ordinate)) stop("set ORDINATE to the command")
if (packageVersion("glmnet") < "5.0") stop("the recipes are for glmnet 5.0 or later")
glmnet::glmnet.control(thresh = 1e-15, maxit = 1e5, epsnr = 1e-12, mxitnr = 1000, prec = 1e-14, fdev = 0, devmax = 1)
options(warn = 2)
tolerance <- 1e-4

# No mean is 0 and no scale is 1, so that a conversion that is left out shows.
set.seed(1)
rows <- 200
noise <- matrix(rnorm(rows * 8), rows, dimnames = list(NULL, paste0("x", 1:8)))
features <- sweep(noise + 0.5, 2, c(2, 0.5, 1.5, 3, 0.7, 1.2, 0.4, 2.5), "*")
signal <- drop(noise %*% c(0.7, -0.6, 0.4, -0.3, 0.2, 0, 0, 0))
signals <- cbind(a = signal, b = noise[, 2] - noise[, 6] / 2, c = noise[, 3] / 2)
outputs <- ncol(signals)
weights <- runif(rows, 0.2, 4)
offset <- rnorm(rows, 0.3, 0.6)
offsets <- cbind(offset, rev(offset), -offset, deparse.level = 0)
folds <- sample(5, rows, replace = TRUE)
times <- rexp(rows, exp(signal))
tied <- ceiling(4 * times)
events <- rbinom(rows, 1, 0.7)
starts <- pmin(tied - 1, rbinom(rows, 2, 0.2))
strata <- sample(3, rows, replace = TRUE)
numbers <- 2 + 3 * signal + rnorm(rows, sd = 3)
classes <- factor(colnames(signals)[max.col(signals - log(rexp(outputs * rows)))])

families <- list(
  gaussian = list(family = "gaussian", y = numbers),
  `gaussian()` = list(family = gaussian(), y = numbers),
  binomial = list(family = "binomial", y = factor(signal > rlogis(rows), labels = c("well", "ill"))),
  poisson = list(family = "poisson", y = rpois(rows, exp(signal))),
  gamma = list(family = Gamma(link = "log"), y = rgamma(rows, 3, 2 / exp(signal))),
  multinomial = list(family = "multinomial", y = classes),
  grouped = list(family = "multinomial", y = classes, type.multinomial = "grouped"),
  mgaussian = list(family = "mgaussian", y = 1 + 2 * signals + rnorm(outputs * rows, sd = 2)),
  cox = list(family = "cox", y = survival::Surv(times, events), cox.ties = "breslow"),
  breslow = list(family = "cox", y = survival::Surv(tied, events), cox.ties = "breslow"),
  efron = list(family = "cox", y = survival::Surv(tied, events), cox.ties = "efron"),
  strata = list(
    family = "cox", y = glmnet::stratifySurv(survival::Surv(starts, tied, events), strata), cox.ties = "breslow"
  )
)
settings <- list(
  plain = list(),
  alpha = list(alpha = 0.4),
  ridge = list(alpha = 0),
  weights = list(weights = weights),
  offset = list(offset = offset),
  origin = list(intercept = FALSE),
  unscaled = list(standardize = FALSE),
  factors = list(penalty.factor = c(3, 0.5, 0, 2, 1, 4, 0.2, 5)),
  infinite = list(penalty.factor = c(3, Inf, 0.5, 2, 1, 4, 0.2, 5)),
  exclude = list(exclude = c(1, 6)),
  limits = list(lower.limits = -0.3, upper.limits = 0.15),
  bounds = list(lower.limits = c(0, -0.4, -Inf, 0, -1, -1, 0, -Inf), upper.limits = c(0.1, 0, Inf, 1, 0.1, 1, 1, Inf)),
  constant = list(x = cbind(features[, -8], x8 = 1)),
  relax = list(relax = TRUE),
  lambda = list(lambda = 0.4 * 0.7^(0:9))
)

# The arguments of glmnet for a family and the names of some settings.
arguments <- function(family, chosen) {
  defaults <- list(
    x = features, alpha = 1, standardize = TRUE, intercept = TRUE, relax = FALSE, penalty.factor = rep(1, 8)
  )
  call <- Reduce(modifyList, settings[chosen], c(defaults, families[[family]]))
  if (family %in% c("multinomial", "grouped", "mgaussian") && !is.null(call$offset)) call$offset <- offsets
  if (is_cox(call)) call$intercept <- NULL
  call
}

is_cox <- function(call) identical(call$family, "cox")
is_grouped <- function(call) identical(call$family, "mgaussian") || identical(call$type.multinomial, "grouped")
row_weights <- function(call) if (is.null(call$weights)) rep(1, rows) else call$weights
listed <- function(values) paste(sprintf("%.17g", values), collapse = ",")

side_file <- function(values) {
  path <- tempfile()
  write.table(values, path, sep = ",", row.names = FALSE, col.names = FALSE)
  path
}

# The file of data, and the flags that say what its columns are.
data_flags <- function(call) {
  y <- call$y
  targets <- if (is_cox(call)) data.frame(y = y[, ncol(y) - 1]) else data.frame(y)
  roles <- Filter(length, list(
    weight = call$weights, offset = if (!is.matrix(call$offset)) call$offset, fold = call$foldid,
    event = if (is_cox(call)) y[, "status"], start = if (is_cox(call) && ncol(y) == 3) y[, "start"],
    strata = attr(y, "strata")
  ))
  path <- tempfile(fileext = ".csv")
  write.csv(data.frame(c(data.frame(call$x), targets, roles)), path)
  c(
    path, paste0("--target=", names(targets)), sprintf("--%s-column=%s", names(roles), names(roles)),
    if (is.matrix(call$offset)) c("--offsets", side_file(call$offset))
  )
}

penalty_factors <- function(call) {
  excluded <- seq_along(call$penalty.factor) %in% call$exclude | is.infinite(call$penalty.factor)
  constant <- apply(call$x, 2, function(column) all(column == column[1]))
  factors <- replace(call$penalty.factor, excluded | constant & is.list(call$family), 1)
  replace(factors / mean(factors), excluded | constant, Inf)
}

ridge_divisor <- function(call) {
  if (!identical(call$family, "gaussian")) return(1)
  y <- if (is.null(call$offset)) call$y else call$y - call$offset
  centre <- if (call$intercept) weighted.mean(y, row_weights(call)) else 0
  sqrt(weighted.mean((y - centre)^2, row_weights(call)))
}

bound_flags <- function(side, limits) {
  if (length(limits) > 1) c(sprintf("--%s-bounds", side), side_file(limits)) else sprintf("--%s=%g", side, limits)
}

group_flags <- function(factors) {
  group_weights <- sqrt(outputs) * factors
  c("--group-size=1", if (any(factors != 1)) c("--group-weights", side_file(group_weights)))
}

# Every flag but the strengths.
translate <- function(call, factors = penalty_factors(call)) {
  losses <- c(
    gaussian = "squared", mgaussian = "squared", binomial = "logistic", poisson = "poisson", Gamma = "gamma",
    multinomial = "multinomial", cox = "cox"
  )
  c(
    data_flags(call), "--loss", losses[[if (is.character(call$family)) call$family else call$family$family]],
    if (identical(call$family, "binomial")) c("--positive", levels(call$y)[2]), sprintf("--ties=%s", call$cox.ties),
    if (call$standardize) "--standardize", if (isFALSE(call$intercept)) "--no-intercept",
    if (any(factors != 1)) c("--penalty-factors", side_file(factors)), if (is_grouped(call)) group_flags(factors),
    bound_flags("lower", call$lower.limits), bound_flags("upper", call$upper.limits), "--tol=1e-13", "--max-seconds=20"
  )
}

sparsity <- function(call) if (is_grouped(call)) "group" else "l1"

sparsity_strength <- function(call, lambda) {
  sum(row_weights(call)) * lambda * call$alpha / if (is_grouped(call)) sqrt(outputs) else 1
}

strengths <- function(call) {
  if (is.null(call$lambda)) return("--min-fraction=0.0001")
  l2 <- sum(row_weights(call)) * call$lambda * (1 - call$alpha) / ridge_divisor(call)
  c(
    paste0("--", sparsity(call)), listed(sparsity_strength(call, call$lambda)),
    if (call$alpha < 1) c("--l2", listed(l2))
  )
}

# Runs the command, and reads the CSV that each of the `files` flags writes.
run <- function(command, flags, files = "coefficients") {
  paths <- vapply(files, tempfile, "", fileext = ".csv")
  messages <- tempfile()
  flags <- c(command, flags, sprintf("--%s=%s", files, paths), "--quiet")
  if (system2(ordinate, shQuote(flags), stderr = messages) != 0) stop(paste(readLines(messages), collapse = "\n"))
  lapply(paths, read.csv)
}

# Both give a column for each output, with the intercept first.
our_coefficients <- function(table) {
  columns <- if (is.null(table$output)) rep("a", nrow(table)) else table$output
  dense <- matrix(0, 9, outputs, dimnames = list(c("(intercept)", colnames(features)), colnames(signals)))
  dense[cbind(table$feature, columns)] <- table$coefficient
  dense
}

their_coefficients <- function(blocks) {
  dense <- as.matrix(if (is.list(blocks)) do.call(cbind, blocks) else cbind(blocks, 0, 0))
  if (nrow(dense) == 8) rbind(0, dense) else dense
}

# Under the multinomial loss, only the differences of what is not penalised have meaning.
coefficient_error <- function(call, table, blocks) {
  difference <- our_coefficients(table) - their_coefficients(blocks)
  if (identical(call$family, "multinomial")) {
    free <- c(TRUE, call$penalty.factor == 0 | call$relax)
    difference[free, ] <- difference[free, ] - rowMeans(difference)[free]
  }
  max(abs(difference))
}

relative_error <- function(ours, theirs) {
  stopifnot(length(ours) == length(theirs))
  max(abs(ours - theirs)) / max(abs(theirs))
}

# Each check returns its errors, by name.
checks <- list(
  fit = function(call) {
    call$lambda <- 0.06
    theirs <- do.call(glmnet::glmnet, call)
    by_hand <- call$relax && (call$alpha < 1 || identical(call$family, "multinomial") && !is_grouped(call))
    ours <- run("fit", c(translate(call), strengths(call), if (call$relax && !by_hand) "--relax"))$coefficients
    if (by_hand) {
      ours <- run("fit", translate(call, ifelse(colnames(features) %in% ours$feature, 1, Inf)))$coefficients
    }
    c(coefficients = coefficient_error(call, ours, coef(if (call$relax) theirs$relaxed else theirs)))
  },
  path = function(call) {
    theirs <- do.call(glmnet::glmnet, call)
    ours <- run("path", c(translate(call), strengths(call)), c("coefficients", "trace"))
    step <- length(theirs$lambda) %/% 3
    chosen <- ours$coefficients[ours$coefficients$step == step, ]
    c(
      lambda = relative_error(ours$trace[[sparsity(call)]], sparsity_strength(call, theirs$lambda)),
      coefficients = coefficient_error(call, chosen, coef(theirs, s = theirs$lambda[step]))
    )
  },
  cv = function(call) {
    lambda <- do.call(glmnet::glmnet, call)$lambda
    call$foldid <- folds
    theirs <- do.call(glmnet::cv.glmnet, modifyList(call, list(lambda = lambda)))
    flags <- c(translate(call), strengths(call), if (!call$standardize) "--no-standardize")
    best <- run("cv", flags, c("coefficients", "trace"))
    sparser <- run("cv", c(flags, "--choose=one-standard-error"))
    c(
      lambda.min = coefficient_error(call, best$coefficients, coef(theirs, s = "lambda.min")),
      lambda.1se = coefficient_error(call, sparser$coefficients, coef(theirs, s = "lambda.1se")),
      cvm = relative_error(2 * best$trace$loss, theirs$cvm),
      cvsd = relative_error(2 * best$trace$standard_error, theirs$cvsd)
    )
  },
  predict = function(call) {
    call$lambda <- 0.06
    theirs <- predict(do.call(glmnet::glmnet, call), call$x, type = "response", newoffset = call$offset)
    model <- tempfile(fileext = ".json")
    run("fit", c(translate(call), strengths(call), "--model", model))
    flags <- c(
      "predict", model, data_flags(call)[1], if (is.factor(call$y)) "--probabilities",
      if (is.matrix(call$offset)) c("--offsets", side_file(call$offset))
    )
    lines <- system2(ordinate, shQuote(flags), stdout = TRUE, stderr = FALSE)
    ours <- unlist(read.csv(text = lines, header = identical(call$family, "multinomial")))
    c(response = relative_error(if (is_cox(call)) exp(ours) else ours, c(theirs)))
  }
)

passes <- function(check, family, chosen) {
  faults <- tryCatch(
    {
      errors <- checks[[check]](arguments(family, strsplit(chosen, " ")[[1]]))
      sprintf("%s off by %.1e", names(errors), errors)[is.na(errors) | errors > tolerance]
    },
    error = conditionMessage
  )
  if (length(faults)) cat(sprintf("%s, %s, %s: %s\n", check, family, chosen, toString(faults)))
  length(faults) == 0
}

cases_of <- function(check, family, chosen) expand.grid(check = check, family = family, chosen = chosen)
every <- names(families)
built_in <- setdiff(every, c("gaussian()", "gamma"))
cases <- as.matrix(rbind(
  cases_of("fit", every, c(
    setdiff(names(settings), "lambda"), "alpha offset", "alpha weights origin", "origin constant", "factors constant",
    "alpha factors exclude", "alpha relax", "weights offset factors relax", "alpha weights offset origin factors bounds"
  )),
  cases_of("fit", c("gaussian", "binomial", "mgaussian"), "limits relax"),
  cases_of("predict", every, "offset"),
  cases_of("path", built_in, c("plain", "weights offset factors exclude")),
  cases_of("path", every, "lambda"),
  # cv.glmnet scores an Efron fit by Breslow's rule.
  cases_of("cv", setdiff(built_in, "efron"), c("plain", "weights", "lambda weights offset factors exclude")),
  cases_of("cv", setdiff(built_in, "efron"), "unscaled"),
  cases_of("cv", "gamma", "lambda weights")
))
passed <- mapply(passes, cases[, "check"], cases[, "family"], cases[, "chosen"])
cat(sprintf("%d passed, %d failed\n", sum(passed), sum(!passed)))
quit(status = as.integer(!all(passed)))
