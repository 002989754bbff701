"""Fit the airline model to monthly passenger counts, and forecast the next months."""

import skarma

y = skarma.datasets.load_airline()
model = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0).fit(y)
print(model.summary(), end="\n\n")
print(model.forecast(6).round(1))
