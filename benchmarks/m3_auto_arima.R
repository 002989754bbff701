# Forecast by forecast::auto.arima, for m3_auto_arima.py.
# A line of standard input: the period, the horizon and the series. A line of output: the means,
# then the lower and the upper 95% bounds.
suppressMessages(library(forecast))
input <- file("stdin")
lines <- readLines(input)
close(input)
for (line in lines) {
  numbers <- as.numeric(strsplit(line, " ")[[1]])
  fit <- auto.arima(ts(numbers[-(1:2)], frequency = numbers[1]))
  ahead <- forecast(fit, h = numbers[2], level = 95)
  cat(sprintf("%.17g", c(ahead$mean, ahead$lower, ahead$upper)), "\n")
}
