"""The lasso by the dual augmented Lagrangian method, as scikit-learn estimators."""

from neurofast.lasso._estimators import DALLasso, DALLassoCV

__all__ = ["DALLasso", "DALLassoCV"]
