//! Maps of the best plans of an experiment.

use anyhow::{Result, bail};

use super::{Figure, Layout, map};
use crate::{
    analysis::samples::{LostRuns, Sample},
    output::Cell,
    store::Reader,
};

/// Maps stop once they hold this many stops, where the frame of each counts as 80.
const MOST_STOPS: usize = 70_000;

pub async fn of_best_runs(
    reader: &mut Reader,
    sample: &Sample,
    layout: &Layout,
) -> Result<Vec<Figure>> {
    let (mut figures, mut stops) = (Vec::new(), 0);
    for (instance, best) in sample.best_rows(|row| row.run_id.is_some()) {
        let Some(id) = best.run_id.filter(|_| stops < MOST_STOPS) else { break };
        let stored = reader.run(&id.to_string()).await?;
        let problem = stored.instance()?;
        let mut figure =
            map(&sample.instances.names[instance], &problem, &stored.plan(&problem)?, layout);
        let (label, distance) =
            (&sample.labels.names[best.label], Cell::fixed(best.distance.get(), 2).text());
        figure.caption =
            format!("{label}, seed {}, drives {distance} in {}", stored.seed, figure.caption);
        stops += 80 + problem.nodes.len();
        figures.push(figure);
    }
    if figures.is_empty() {
        bail!("no run has a feasible plan. {}", sample.notes_text(LostRuns::LeftOut));
    }
    Ok(figures)
}
