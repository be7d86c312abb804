//! LEHD's text files, with a CVRP instance and its solution on each line.

use super::{DataSet, Member, Tour, Variant, cvrp};
use crate::formats::{
    ParseError, Result,
    lines::{Line, excerpt, lines},
};

const WORDS: [&str; 6] = ["depot", "customer", "capacity", "demand", "cost", "node_flag"];

pub(super) fn recognises(bytes: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let mut items = head.trim_start_matches('\u{feff}').split(',').map(str::trim);
    items.next() == Some(WORDS[0]) && items.nth(2) == Some(WORDS[1])
}

pub(super) fn read(bytes: &[u8], variant: Option<Variant>) -> Result<DataSet<'_>> {
    let text =
        str::from_utf8(bytes).map_err(ParseError::whole_file)?.trim_start_matches('\u{feff}');
    if let Some(variant) = variant.filter(|&variant| variant != Variant::default()) {
        bail!("`variant` is {variant}, but LEHD's files have CVRP");
    }
    Ok(DataSet {
        count: lines(text).count(),
        notes: Vec::new(),
        members: Box::new(lines(text).map(member)),
    })
}

/// The numbers after each of [`WORDS`].
fn parts(line: &Line) -> Result<[Vec<f64>; 6]> {
    let (mut parts, mut current) = (<[Vec<f64>; 6]>::default(), 0);
    for item in line.text.split(',').map(str::trim).skip(1).filter(|item| !item.is_empty()) {
        match (WORDS.get(current + 1), item.parse::<f64>()) {
            (_, Ok(number)) => parts[current].push(number),
            (Some(&next), _) if next == item => current += 1,
            _ => bail!(
                line,
                "`{}` is neither a number nor the next word of this format",
                excerpt(item)
            ),
        }
    }
    Ok(parts)
}

fn member(line: Line) -> Result<Member> {
    let [depot, points, capacity, demands, cost, flags] = parts(&line)?;
    let size = points.len() / 2;
    let demands =
        demands.strip_prefix(&[0.0]).filter(|rest| rest.len() == size).unwrap_or(&demands);
    let has_tour = [cost.len(), flags.len()] == [1, 2 * size];
    let is_complete =
        [depot.len(), points.len(), capacity.len(), demands.len()] == [2, 2 * size, 1, size];
    if !is_complete || !has_tour && !cost.is_empty() {
        bail!(line, "its parts do not all have {size} customers; is the line cut short?");
    }
    let coordinates = [depot, points].concat().as_chunks().0.to_vec();
    let reference = has_tour.then(|| {
        let visits = flags[..size].iter().zip(&flags[size..]);
        let tour = visits
            .flat_map(|(&stop, &flag)| (flag != 0.0).then_some(0.0).into_iter().chain([stop]));
        Tour::new(tour, Some(cost[0]))
    });
    Ok(Member {
        instance: cvrp(coordinates, demands, capacity[0]),
        reference: reference.transpose()?,
    })
}
