"""Text in and out: decoding, YAML and JSON, typed values, errors, atomic writes."""
