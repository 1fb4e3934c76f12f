"""The papers' published claims, set beside ours."""
