//! Maps of an experiment's best solution on each instance.

use std::collections::HashMap;

use anyhow::{Result, bail};

use super::{Figure, Layout, route_map};
use crate::{
    analysis::samples::{LostRuns, Sample},
    output::Cell,
    store::Reader,
};

/// No further map is drawn once the maps have this many stops in all.
const MAX_STOPS: usize = 70_000;
/// Each map's frame counts as this many stops.
const STOPS_PER_FRAME: usize = 80;
/// The instances of a data set look much alike.
const MAX_PER_DATA_SET: usize = 6;

pub async fn figures(reader: &mut Reader, sample: &Sample, layout: &Layout) -> Result<Vec<Figure>> {
    let (mut figures, mut stops, mut by_data_set) = (Vec::new(), 0, HashMap::new());
    for best in
        sample.best_rows(|row| row.run_id.is_some() && row.distance.get().is_some()).into_values()
    {
        let facts = &sample.facts[&best.instance];
        if facts.is_in_data_set
            && *by_data_set.entry(&facts.set).and_modify(|count| *count += 1).or_insert(1)
                > MAX_PER_DATA_SET
        {
            continue;
        }
        let Some(id) = best.run_id.filter(|_| stops < MAX_STOPS) else { break };
        let run = reader.run(&id.to_string()).await?;
        let (name, instance) = (&sample.instances[best.instance], run.instance()?);
        let mut figure = route_map(name, &instance, &run.read_solution(&instance)?, layout);
        let (label, seed) = (&sample.labels[best.label], run.seed);
        let distance = Cell::fixed(best.distance.get(), 2).text();
        figure.caption = format!("{label}, seed {seed}, drives {distance} in {}", figure.caption);
        stops += STOPS_PER_FRAME + instance.nodes.len();
        figures.push(figure);
    }
    if figures.is_empty() {
        bail!("no run has a feasible solution. {}", sample.notes_text(LostRuns::LeftOut));
    }
    Ok(figures)
}
