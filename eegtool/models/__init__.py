"""Plugin discovery, model files and inference. Private: plugins import `eegtool.plugin`."""
