//! Sartori and Buriol's format: a header, Li and Lim's rows of nodes, and a matrix of travel times.

use std::collections::HashMap;

use super::{
    InstanceFile, ParseError, Result, li_lim,
    lines::{Line, excerpt, lines},
};
use crate::{Distances, VehicleType};

const IGNORED_KEYS: [&str; 7] =
    ["NAME", "LOCATION", "COMMENT", "TYPE", "DISTRIBUTION", "DEPOT", "TIME-WINDOW"];

fn is_heading(line: &Line, heading: &str) -> bool {
    line.text.trim_end_matches([':', ' ']).eq_ignore_ascii_case(heading)
}

pub(super) fn recognises(text: &str) -> bool {
    lines(text).take(20).any(|line| is_heading(&line, "NODES"))
}

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let mut lines = lines(text);
    let (mut vehicles, mut size, mut headers) = (VehicleType::default(), None, HashMap::new());
    for line in lines.by_ref().take_while(|line| !is_heading(line, "NODES")) {
        let Some((key, value)) = line.text.split_once(':') else {
            bail!(line, "expected `KEY: value`")
        };
        let (key, value) = (key.trim().to_uppercase(), value.trim());
        if IGNORED_KEYS.contains(&key.as_str()) {
            continue;
        }
        if let Some(earlier) = headers.insert(key.clone(), Line { text: value, ..line })
            && earlier.text.parse::<f64>().ok() != value.parse().ok()
        {
            let ours = format!("{key} is {}", excerpt(value));
            return Err(line.conflict(&ours, &earlier, earlier.text));
        }
        match key.as_str() {
            "SIZE" => size = Some(line.integer(value)?),
            "CAPACITY" => vehicles.capacity = Some(line.amount(value)?),
            "ROUTE-TIME" => vehicles.max_duration = Some(line.amount(value)?),
            key => bail!(line, "the key `{}` is not supported", excerpt(key)),
        }
    }
    vehicles.capacity.ok_or_else(|| ParseError::whole_file("there is no CAPACITY"))?;
    let rows = lines.by_ref().take_while(|line| !is_heading(line, "EDGES"));
    let mut instance = li_lim::read_nodes(rows, vehicles)?;
    let count = instance.nodes.len();
    if let Some(size) = size.filter(|&size| size != count) {
        bail!(headers["SIZE"], "SIZE is {size}, but there are {count} nodes");
    }
    let (mut matrix, mut last_line) = (Vec::new(), None);
    for line in lines.take_while(|line| !is_heading(line, "EOF")) {
        last_line = Some(line.number);
        for word in line.words() {
            matrix.push(line.non_negative(line.matrix_entry(word)?)?);
        }
    }
    if matrix.len() != count * count {
        let message = format!("EDGES needs {} times, but has {}", count * count, matrix.len());
        return Err(ParseError { line: last_line, message });
    }
    instance.distances = Distances::Matrix(matrix);
    // The file gives the latitude first, but on a map it is y.
    instance.coordinates.iter_mut().for_each(|point| point.reverse());
    Ok(instance.into())
}
