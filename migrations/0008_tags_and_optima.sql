-- JSON: the names that `--tag` has given the version.
ALTER TABLE experiments ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';
-- The git commit of the grid's folder, and whether tracked files differed from it.
ALTER TABLE experiments ADD COLUMN grid_commit TEXT;
ALTER TABLE experiments ADD COLUMN has_uncommitted_changes INTEGER;
-- Whether `best_known` is a proven optimum.
ALTER TABLE experiment_instances ADD COLUMN is_optimal INTEGER NOT NULL DEFAULT 0;
