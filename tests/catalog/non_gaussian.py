import skarma

ESTIMATORS = {
    "NonGaussianARMA": skarma.NonGaussianARMA(n_paths=2000),
    "NonGaussianARMA-linear": skarma.NonGaussianARMA(
        1, 0, density="laplace", noncausal=1, predictor="linear"
    ),
}
