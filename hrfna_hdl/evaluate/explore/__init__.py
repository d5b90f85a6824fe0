"""The search for a configuration that suits given data, an accuracy target and a budget."""
