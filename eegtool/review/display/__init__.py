"""The EEG and its trends, as a reader is shown them."""
