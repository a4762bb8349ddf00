"""Join models, margins and inference behind fit, score and predict."""
