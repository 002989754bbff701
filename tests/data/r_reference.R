# Recompute the values that the tests take from R. Needs the packages jsonlite and fracdiff.
#
#     Rscript tests/data/r_reference.R           compare with r_reference.json
#     Rscript tests/data/r_reference.R --write   rewrite it
#
# To add a fit, give the file a case with its series, orders, trend and method, and rewrite it.
library(jsonlite)

script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
path <- file.path(dirname(script), "r_reference.json")
stored <- fromJSON(path, simplifyDataFrame = FALSE)
horizon <- 6

# Fuller's tables are typed from the book, so they stay as stored.
series <- modifyList(stored$series, lapply(list(
  lh = lh, lake_huron = LakeHuron, log_airline = log(AirPassengers),
  us_accidental_deaths = USAccDeaths, presidents = presidents, log10_lynx = log10(lynx),
  nile = Nile, www_usage = WWWusage
), as.numeric))

fit_case <- function(case) {
  y <- series[[case$series]]
  has_slope <- grepl("t", case$trend)
  past <- if (has_slope) cbind(trend = seq_along(y))
  future <- if (has_slope) cbind(trend = length(y) + seq_len(horizon))
  # do.call puts the regressor itself in the fit's call, where predict looks for it.
  fit <- do.call(arima, list(
    y, case$order,
    seasonal = list(order = case$seasonal_order[1:3], period = case$seasonal_order[4]),
    xreg = past, include.mean = grepl("c", case$trend), method = toupper(case$method),
    # A wider prior and a tighter stop than the defaults bring R close to the exact maximum.
    kappa = 1e9, optim.control = list(reltol = 1e-13, maxit = 1000)
  ))
  forecast <- predict(fit, horizon, newxreg = future)
  modifyList(case, keep.null = TRUE, list(
    params = as.list(coef(fit)), stderr = as.list(sqrt(diag(fit$var.coef))), sigma2 = fit$sigma2,
    loglik = if (case$method == "ml") fit$loglik,
    forecast = as.numeric(forecast$pred), forecast_std = as.numeric(forecast$se)
  ))
}

fit_ar <- function(case) {
  y <- series[[case$series]]
  estimate <- function(method) as.numeric(method(y, aic = FALSE, order.max = case$p)$ar)
  modifyList(case, list(
    ols = estimate(ar.ols), yule_walker = estimate(ar.yw), burg = estimate(ar.burg)
  ))
}

# The largest difference between the numbers of two lists, relative where they are above 1.
distance <- function(new, old) {
  numbers <- function(x) rapply(x, identity, c("numeric", "integer"), how = "unlist")
  max(abs(numbers(new) - numbers(old)) / pmax(abs(numbers(old)), 1), na.rm = TRUE)
}

computed <- list(
  made_with = paste(R.version.string, "stats::arima, ar.ols, ar.yw, ar.burg"),
  series = series, arima = lapply(stored$arima, fit_case), ar = fit_ar(stored$ar)
)

cat("Written into the tests:\n")
cat("  fracdiff's d for the Nile", round(fracdiff::fracdiff(Nile)$d, 4), "\n")
cat("  acf of presidents ", acf(presidents, 3, na.action = na.pass, plot = FALSE)$acf[-1], "\n")
cat("  pacf of presidents", pacf(presidents, 3, na.action = na.pass, plot = FALSE)$acf, "\n")

if ("--write" %in% commandArgs()) {
  write_json(computed, path, auto_unbox = TRUE, digits = 10, na = "null", null = "null")
} else {
  parts <- c("series", "arima", "ar")
  distances <- mapply(distance, computed[parts], stored[parts])
  cat("Largest difference from r_reference.json:\n")
  print(signif(distances, 2))
  # The numerical Hessian of a differenced fit holds about four digits.
  stopifnot(distances < c(1e-9, 5e-4, 1e-9))
}
