"""From a recording to windows: montage, quality, resampling, filters, ICA, normalising. Private."""
