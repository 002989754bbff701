# Fit stats::arima at its defaults, for likelihood_corpus.py. Standard input: a JSON list of cases.
library(jsonlite)

fit_case <- function(case) {
  seasonal <- list(order = case$seasonal_order[1:3], period = max(case$seasonal_order[4], 1))
  tryCatch(as.list(coef(arima(case$y, case$order, seasonal))), error = function(error) NULL)
}
cases <- fromJSON(file("stdin"), simplifyDataFrame = FALSE)
cat(toJSON(suppressWarnings(lapply(cases, fit_case)), auto_unbox = TRUE, digits = NA, null = "null"))
