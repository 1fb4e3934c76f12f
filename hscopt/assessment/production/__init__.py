"""The surplus production assessment: reading, fitting, bootstrapping and projecting."""
