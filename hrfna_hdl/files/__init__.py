"""Users' files: text, TOML and arrays in, whole files out."""
