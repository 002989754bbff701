# Time stats::arima. Arguments: p d q P D Q period. Standard input: y, then any regressors.
orders <- as.integer(commandArgs(trailingOnly = TRUE))
data <- as.matrix(read.table(file("stdin")))
xreg <- if (ncol(data) > 1) data[, -1]
seasonal <- list(order = orders[4:6], period = orders[7])
times <- c()
while (sum(times) < 1) {
  start <- Sys.time()
  fit <- arima(data[, 1], orders[1:3], seasonal, xreg)
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
values <- c(seconds = min(times), coef(fit))
cat(sprintf("%s %.17g\n", names(values), values), sep = "")
