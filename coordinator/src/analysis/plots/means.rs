//! Each label's mean deviation with its interval: by a property of the instances, and over the versions.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use maud::html;

use super::{
    Figure, Layout,
    axis::Axis,
    legend::with_legend,
    style::Style,
    svg::line,
    text_fit::{shorten, text_width},
};
use crate::{
    analysis::samples::{LostRuns, Observation, Sample, Samples},
    experiment::specs::{DEVIATION, PROPERTY_PREFIX, TableSpec},
    output::count,
    statistics::{
        intervals::{Estimate, of_mean, of_mean_of_means},
        mean,
    },
    store::{Experiment, Reader, StoredLabel},
};

const MAX_VERSIONS: usize = 30;
const MAX_CLASSES: usize = 40;

/// The responses of one point, by instance, each with its seed.
type Responses = BTreeMap<usize, Vec<(Option<i64>, f64)>>;

/// By label, and by position on the horizontal axis.
type Points = BTreeMap<usize, BTreeMap<usize, Responses>>;

fn collect(sample: &Sample, place: impl Fn(&Observation) -> Option<(usize, usize)>) -> Points {
    let mut points = Points::new();
    for row in &sample.rows {
        if let (Ok(value), Some((label, x))) = (row.response, place(row)) {
            points
                .entry(label)
                .or_default()
                .entry(x)
                .or_default()
                .entry(row.instance)
                .or_default()
                .push((row.seed, value));
        }
    }
    points
}

fn without_seeds(responses: &Responses) -> Vec<Vec<f64>> {
    responses.values().map(|runs| runs.iter().map(|&(_, value)| value).collect()).collect()
}

fn over_instances(responses: &Responses, alpha: f64) -> Option<Estimate> {
    of_mean(
        &Vec::from_iter(without_seeds(responses).iter().filter_map(|values| mean(values))),
        alpha,
    )
}

/// A seed that all instances share may move them together, so each such seed is one observation.
fn over_seeds(responses: &Responses, alpha: f64) -> Option<Estimate> {
    let mut by_seed = BTreeMap::<_, Vec<f64>>::new();
    responses
        .values()
        .flatten()
        .for_each(|&(seed, value)| by_seed.entry(seed).or_default().push(value));
    match by_seed.values().all(|values| values.len() == responses.len()) {
        true => of_mean(&Vec::from_iter(by_seed.values().filter_map(|values| mean(values))), alpha),
        false => of_mean_of_means(without_seeds(responses).iter().map(Vec::as_slice), alpha),
    }
}

struct Series<'n> {
    style: Style,
    name: &'n str,
    estimates: Vec<(usize, Estimate)>,
}

fn draw(
    series: &[Series],
    names: &[String],
    [x_title, y_title]: [&str; 2],
    layout: &Layout,
) -> ([f64; 2], maud::Markup) {
    let estimates = series.iter().flat_map(|series| &series.estimates);
    let y = layout.y_axis(estimates.flat_map(|(_, estimate)| estimate.interval()), y_title, 6);
    let room = (layout.width() - y.margin() - 18.0) / names.len() as f64;
    let widest = names.iter().map(|name| text_width(name)).fold(0.0, f64::max).min(70.0) + 6.0;
    // Of many versions, only some are named, and always the last.
    let stride = if names.len() > 8 { (widest / room).ceil() as usize } else { 1 };
    // Where a class such as `0.1 to 0.2` has no room, its upper end names it.
    let is_tight = names.iter().any(|name| text_width(name) > room * stride as f64 - 4.0);
    let end = |name: &String| match name.rfind(" to ") {
        Some(at) if is_tight => name[at + 1..].to_owned(),
        None if is_tight && name.starts_with("over ") => "more".to_owned(),
        _ => name.clone(),
    };
    let names = Vec::from_iter(names.iter().map(end));
    let shown = |(index, name): (usize, &String)| match (names.len() - 1 - index) % stride {
        0 => shorten(name, room * stride as f64 - 4.0),
        _ => String::new(),
    };
    let x = Axis::categories(names.iter().enumerate().map(shown), x_title);
    let entries = Vec::from_iter(series.iter().map(|series| (series.style, series.name)));
    with_legend(&entries, [x, y], layout, |frame| {
        html! {
            @for (index, Series { style, estimates, .. }) in series.iter().enumerate() {
                // The labels stand a little apart, so that their intervals do not hide each other.
                @let shift = 0.3 * ((index as f64 + 0.5) / series.len() as f64 - 0.5);
                @let at = |x: usize, y: f64| frame.at(x as f64 + shift, y);
                @let means = || estimates.iter().map(|(x, estimate)| at(*x, estimate.mean));
                (style.curve(means(), 1.2))
                @for (x, estimate) in estimates {
                    @let [low, high] = estimate.interval();
                    (line(at(*x, low), at(*x, high), style.colour, 2.0))
                }
                (style.markers(means()))
            }
        }
    })
}

/// The sample's one factor is the property.
pub fn by_property(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let (name, classes) = &sample.factors[0];
    let name = name.trim_start_matches(PROPERTY_PREFIX).split(':').next().unwrap_or_default();
    let used =
        Vec::from_iter(BTreeSet::from_iter(sample.rows.iter().filter_map(|row| row.levels[0])));
    let points =
        collect(sample, |row| Some((row.label, used.binary_search(&row.levels[0]?).ok()?)));
    if points.is_empty() || used.len() > MAX_CLASSES {
        bail!(
            "a plot needs results in 1 to {MAX_CLASSES} classes of `{name}`, and there are {}",
            used.len()
        );
    }
    let series = Vec::from_iter(points.iter().map(|(&label, points)| {
        let estimate = |(&x, responses)| Some((x, over_instances(responses, spec.alpha())?));
        let name = &sample.labels[label];
        Series {
            style: Style::for_label(sample, name),
            name,
            estimates: points.iter().filter_map(estimate).collect(),
        }
    }));
    let names = Vec::from_iter(used.iter().map(|&class| classes[class].to_owned()));
    let (size, body) = draw(&series, &names, [name, &y_title(sample)], layout);
    let caption = format!(
        "Each label's mean {} on the instances of each class, with its {} interval over those instances. {}",
        sample.response,
        spec.confidence(),
        sample.caption_notes()
    );
    Ok(Figure::new(&format!("Results by {name}"), caption, size, body, layout))
}

fn y_title(sample: &Sample) -> String {
    if sample.response == DEVIATION {
        "mean deviation (%)".to_owned()
    } else {
        format!("mean {}", sample.response)
    }
}

/// The versions of the experiment up to the given one, or else the several that are given.
async fn versions(reader: &mut Reader, samples: &Samples) -> Result<Vec<Experiment>> {
    let Some(last) = samples.scope.single_experiment() else {
        return Ok(samples.scope.members.iter().map(|member| member.experiment.clone()).collect());
    };
    let mut versions = reader.versions_of(last.base_name()).await?;
    versions.truncate(
        versions.iter().position(|version| version.id == last.id).map_or(0, |index| index + 1),
    );
    let mut versions = versions.split_off(versions.len().saturating_sub(MAX_VERSIONS));
    // A comparison has few runs, so it is drawn only if it has a tag, or nothing better shows its solvers.
    let mut solvers = Vec::new();
    for version in &versions {
        let pairings = reader.comparison(version.id).await?.map(|all| all.pairings);
        let mut labels = reader.stored_labels(version.id).await?;
        if let Some(pairings) = &pairings {
            labels.retain(|stored| pairings.iter().any(|pairing| pairing.label == stored.label));
        }
        solvers.push((pairings.is_none(), labels));
    }
    let has = |all: &[StoredLabel], own: &StoredLabel| {
        let mut namesakes = all.iter().filter(|other| other.label == own.label);
        namesakes.any(|other| {
            own.recipes.iter().all(|(hash, recipe)| other.recipes.get(hash) == Some(recipe))
        })
    };
    let mut is_repeated = solvers.iter().enumerate().map(|(index, (is_sweep, labels))| {
        let mut better =
            solvers.iter().enumerate().filter(|(other, (is_sweep, _))| *is_sweep || *other > index);
        !is_sweep && better.any(|(_, (_, all))| labels.iter().all(|own| has(all, own)))
    });
    versions.retain(|version| is_repeated.next() == Some(false) || !version.tags().is_empty());
    Ok(versions)
}

pub async fn history(
    reader: &mut Reader,
    samples: &Samples,
    spec: &TableSpec,
    layout: &Layout,
) -> Result<Figure> {
    let versions = versions(reader, samples).await?;
    let mut all = Samples::new(reader, versions.clone()).await?;
    // By each label's unique name: its own name, and the position of its version.
    let (mut origins, mut labels, mut sweeps) =
        (BTreeMap::new(), spec.labels.clone(), BTreeSet::new());
    for (x, member) in all.scope.members.iter().enumerate() {
        let comparison = reader.comparison(member.experiment.id).await?;
        sweeps.extend(comparison.is_none().then_some(x));
        for label in reader.names(member.experiment.id).await?.vocabulary.labels {
            let is_old = comparison
                .iter()
                .flat_map(|all| &all.pairings)
                .any(|pairing| pairing.against == label && pairing.is_against_version());
            if spec.labels.is_empty() && !is_old && !labels.contains(&label) {
                labels.push(label.clone());
            }
            let series = labels.iter().position(|own| *own == label);
            origins.extend(series.map(|series| (member.label(&label).to_owned(), (series, x))));
        }
    }
    let sample =
        all.get(reader, &TableSpec { labels: Vec::new(), alpha: None, ..spec.clone() }).await?;
    let mut points = collect(sample, |row| origins.get(&sample.labels[row.label]).copied());

    // A comparison may have run on few of the instances, so it must not narrow those of the sweeps.
    let of_sweeps = |points: &Points| {
        let all =
            points.values().flatten().filter(|(x, _)| sweeps.is_empty() || sweeps.contains(x));
        all.map(|(_, responses)| BTreeSet::from_iter(responses.keys().copied()))
            .reduce(|a, b| &a & &b)
    };
    let Some(common) = of_sweeps(&points).filter(|common| !common.is_empty()) else {
        bail!(
            "no instance has a result in every version; name some versions with --experiment, or some labels"
        );
    };
    for of_label in points.values_mut() {
        of_label
            .values_mut()
            .for_each(|responses| responses.retain(|instance, _| common.contains(instance)));
        of_label.retain(|_, responses| responses.len() == common.len());
    }
    let has_seeds = (points.values().flatten())
        .filter(|(x, _)| sweeps.is_empty() || sweeps.contains(x))
        .all(|(_, responses)| responses.values().all(|values| values.len() > 1));
    let estimate = |(&x, responses): (&usize, &Responses)| match has_seeds {
        true => Some((x, over_seeds(responses, spec.alpha())?)),
        false => Some((x, over_instances(responses, spec.alpha())?)),
    };
    let series = Vec::from_iter(points.iter().map(|(&label, points)| Series {
        style: Style::for_series(label),
        name: &labels[label],
        estimates: points.iter().filter_map(estimate).collect(),
    }));
    let name = |version: &Experiment| {
        version
            .tags()
            .pop()
            .unwrap_or_else(|| version.versioned_name[version.base_name().len() + 1..].to_owned())
    };
    let names = Vec::from_iter(versions.iter().map(name));
    let (size, body) = draw(&series, &names, ["version", &y_title(sample)], layout);
    let noise = match has_seeds {
        true => "for the chance in their seeds",
        false => "over those instances, since some have a single seed",
    };
    let note = if sample.response == DEVIATION { sample.deviation_note() } else { String::new() };
    let caption = format!(
        "Each label's mean {} in each version, on the {} that all have, with its {} interval {noise}. {note}",
        sample.response,
        count(common.len(), "instance"),
        spec.confidence()
    );
    let mut figure = Figure::new("History", caption, size, body, layout);
    sample
        .missing_run_notes(LostRuns::LeftOut)
        .iter()
        .for_each(|caution| figure.add_caution(caution));
    Ok(figure)
}
