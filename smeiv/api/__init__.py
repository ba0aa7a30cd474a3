"""What users call: `fit`, `identify`, `verify`, and the `Result` that they hold."""
