"""The steps that change a signal: resampling, filters, and taking artefacts out."""
