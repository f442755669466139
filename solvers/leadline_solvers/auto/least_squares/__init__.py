"""The search for a calibration: Gauss-Newton descents on a regression of the residuals."""
