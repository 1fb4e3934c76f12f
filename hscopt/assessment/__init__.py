"""Stock assessment, the age-structured model and calibration."""
