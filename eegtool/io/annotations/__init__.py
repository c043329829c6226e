"""Reference annotations, in the formats of the public corpora and of spreadsheets."""
