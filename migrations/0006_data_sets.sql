-- A summary gives a data set one row, and beating one of its references is no new best known.
ALTER TABLE experiment_instances ADD COLUMN is_in_data_set INTEGER NOT NULL DEFAULT 0;
