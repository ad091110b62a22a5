"""A fit's standard errors: probing the residuals' slopes, and the covariance from them."""
