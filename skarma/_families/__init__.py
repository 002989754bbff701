"""One folder for each family of models. Import the estimators from `skarma` itself."""
