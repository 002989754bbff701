# Time forecast::auto.arima. Standard input: one monthly series a line.
suppressMessages(library(forecast))
series <- lapply(strsplit(readLines(file("stdin")), " "), as.numeric)
run <- function(y) forecast(auto.arima(ts(y, frequency = 12)), h = 18)$mean
seconds <- system.time(means <- lapply(series, run))[["elapsed"]]
cat(seconds, unlist(means), "\n")
