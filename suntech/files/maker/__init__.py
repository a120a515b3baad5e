"""The maker's file formats: calibration XML, CalibrationData, SensorData and SurveyReport."""
