//! Where an experiment's results come from.

use anyhow::Result;
use sqlx::{Column, Row, query};

use super::{Reader, query::values_of};
use crate::output::{Cell, Table};

#[derive(Clone, Copy)]
pub enum Provenance {
    Planning,
    Machines,
    Algorithms,
    Instances,
    Figures,
}

impl Reader {
    /// `None` if the experiment has nothing of the kind.
    pub async fn provenance(&mut self, experiment: i64, kind: Provenance) -> Result<Option<Table>> {
        let sql = match kind {
            Provenance::Planning => {
                "SELECT datetime(planned_at, 'unixepoch') || ' UTC' AS planned, version,
                        git_commit AS 'commit'
                 FROM experiments WHERE id = ?"
            }
            Provenance::Machines => {
                "SELECT host, cpu || coalesce(', with ' || gpu_name, '') AS cpu,
                        version, git_commit AS 'commit', count(*) AS runs,
                        round(total(cpu_seconds), 1) AS cpu_seconds, max(concurrent_runs) AS most_at_once
                 FROM experiment_runs JOIN outcomes USING (run) JOIN workers w ON w.id = worker
                 WHERE experiment = ? GROUP BY 1, 2, 3, 4"
            }
            Provenance::Algorithms => {
                "SELECT label, algorithm, revision,
                        iif(count(*) = 1, stop,
                            'by instance' || iif(max(instr(stop, 'wall')), ', on the wall clock', '')) AS stop,
                        replace(all_params, ',\"', ', \"') || coalesce(', starting from ' || start_from, '') AS parameters
                 FROM experiment_labels l
                 JOIN label_configurations x ON x.experiment = l.experiment AND label_position = position
                 JOIN configurations c ON c.id = configuration
                 WHERE l.experiment = ? GROUP BY position ORDER BY position"
            }
            Provenance::Instances => {
                "SELECT name, instance_set AS 'set', coalesce(properties ->> 'stops', stops) AS stops,
                        distances, goal, best_known, substr(hash, 1, 12) AS hash
                 FROM experiment_instances JOIN instances i ON i.id = instance
                 WHERE experiment = ? ORDER BY position"
            }
            Provenance::Figures => {
                "SELECT file, label, count(*) AS figures FROM imports
                 WHERE experiment = ? GROUP BY 1, 2"
            }
        };
        let rows = query(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let Some(first) = rows.first() else { return Ok(None) };
        let mut table = Table::new(first.columns().iter().map(Column::name));
        for row in &rows {
            table.rows.push(values_of(row)?.into_iter().map(Cell::from).collect());
        }
        Ok(Some(table))
    }
}
