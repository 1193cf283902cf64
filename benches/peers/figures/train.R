# Serves train.py, which sends a call on each line and gets a number back. Loading glmnet takes longer than most fits.
suppressMessages(library(Matrix))
suppressMessages(library(glmnet))
doubles <- function(file) readBin(file, "double", file.size(file) / 8)

export <- function(package, name) {
  write.csv(getExportedValue(package, name), "table.csv", row.names = FALSE)
  0
}

# Fits the first rows, writes the predictions for any others, and returns the seconds of the fit.
validate <- function(family, rows, seed) {
  y <- doubles("y")
  x <- if (file.exists("indptr")) {
    starts <- doubles("indptr")
    sparseMatrix(i = doubles("indices"), p = starts, x = doubles("data"), index1 = FALSE,
                 dims = c(length(y), length(starts) - 1))
  } else {
    matrix(doubles("data"), length(y))
  }
  seen <- seq_len(rows)
  features <- x[seen, ]
  targets <- if (family == "gaussian") y[seen] else factor(y[seen])
  set.seed(seed)
  start <- Sys.time()
  model <- suppressWarnings(cv.glmnet(features, targets, family = family))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  if (rows < length(y)) {
    writeBin(as.numeric(predict(model, x[-seen, ], s = "lambda.min", type = "response")), "predicted")
  }
  seconds
}

calls <- file("stdin", "r")
while (length(line <- readLines(calls, 1))) {
  cat(eval(str2lang(line)), "\n", sep = "")
  flush(stdout())
}
