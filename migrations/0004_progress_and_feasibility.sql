-- Of outside programs: how many progress lines were dropped, and how many were timed by their arrival.
ALTER TABLE outcomes ADD COLUMN dropped_progress INTEGER;
ALTER TABLE outcomes ADD COLUMN retimed_progress INTEGER;
