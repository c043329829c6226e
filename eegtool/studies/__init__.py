"""Studies: several arms on the same folds, kept in a folder from which all tables and figures are computed."""
