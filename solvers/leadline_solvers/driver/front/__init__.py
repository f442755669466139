"""The answer of a study with several objectives: its guard and its confirmation."""
