"""Find epileptic seizures in EEG."""
