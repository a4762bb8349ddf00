"""Join models, margins and inference behind fit, score and predict.

This package is private. Import the estimators from :mod:`spatext`.
"""

__all__: list[str] = []
