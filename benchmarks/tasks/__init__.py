"""The problems of the settings. Each function makes a task from a name and an instance."""
