//! The `params` and `forbid` of an `[[algorithm]]` entry: values, lists, ranges and conditions.

use serde_json::Value;
use vrplab_solver_core::{Algorithm, Param, ParamError, Params, Program, Rival, suggestion};
use vrplab_worker::packages;

use super::tree::{Item, Result};
use crate::experiment::{
    input::FileError,
    space::{Condition, Dimension, RESOLUTION, Range, Space, Values},
};

const DECODER: &str = "decoder";

/// The parameters that apply with each decoder that the entry names, or else with the default one.
type Declarations = Vec<(Option<Value>, Vec<&'static Param>)>;

pub fn read(entry: Item, algorithm: &'static Algorithm, fixed: Params) -> Result<Space> {
    let items = entry.get("params").map_or(Ok(Vec::new()), |params| params.entries())?;
    let declared = declarations(&items, algorithm)?;
    let mut dimensions = Vec::new();
    for &item in &items {
        if algorithm.name == Program::ALGORITHM && Program::KEYS.contains(&item.key) {
            return Err(
                item.error(format!("`{}` belongs beside `name`, not in `params`", item.key))
            );
        }
        // A command may have a parameter of such a name.
        if item.key == "forbid" && item.each()?[0].is_table()
            || item.key == "samples" && algorithm.name != Program::ALGORITHM
        {
            return Err(
                item.error(format!("`{}` belongs in [[algorithm]], above its `params`", item.key))
            );
        }
        let own = declared.iter().flat_map(|(_, params)| params).find(|own| own.name == item.key);
        dimensions.push(dimension(item, own.copied())?);
    }
    for (index, item) in items.iter().enumerate() {
        let mut when =
            item.get("when").map_or(Ok(Vec::new()), |when| condition(when, &dimensions))?;
        // A parameter of one decoder is left out for the others, so `delta` may stand beside
        // `decoder = ["sr1", "sr2"]`. One that applies to none stays, and is refused later.
        let having =
            declared.iter().filter(|(_, params)| params.iter().any(|own| own.name == item.key));
        let having = Vec::from_iter(having.filter_map(|(decoder, _)| decoder.clone()));
        if let Some(decoder) = items.iter().position(|own| own.key == DECODER)
            && (1..declared.len()).contains(&having.len())
        {
            when.push((decoder, Values::List(having)));
        }
        dimensions[index].when = when;
    }
    let forbidden = entry.get("forbid").map_or(Ok(Vec::new()), |list| list.each())?;
    let mut space = Space {
        algorithm: algorithm.name.to_owned(),
        fixed,
        order: order(&dimensions, &items)?,
        forbidden: forbidden
            .into_iter()
            .map(|own| condition(own, &dimensions))
            .collect::<Result<_>>()?,
        dimensions,
    };
    follow_default_decoder(&mut space, &items, &declared);
    name_version(&mut space, entry)?;
    Ok(space)
}

fn declarations(items: &[Item], algorithm: &Algorithm) -> Result<Declarations> {
    let takes_decoder = algorithm.params.iter().any(|param| param.name == DECODER);
    let Some(item) = items.iter().find(|item| takes_decoder && item.key == DECODER) else {
        return Ok(vec![(None, algorithm.params_for(&Params::default()).unwrap_or_default())]);
    };
    if item.is_table() && item.get("values").is_none() {
        return Err(item.expected("a decoder or a list of decoders"));
    }
    let of_decoder = |decoder: Item| {
        let params = algorithm.params_for(&Params::from_iter([(DECODER, decoder.scalar()?)]));
        Ok((Some(decoder.scalar()?), params.map_err(|error| decoder.error(error))?))
    };
    item.get("values").unwrap_or(*item).each()?.into_iter().map(of_decoder).collect()
}

fn list(item: Item) -> Result<Values> {
    let (mut values, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for value in item.each()? {
        let value = value.scalar()?;
        values.extend(seen.insert(value.to_string()).then_some(value));
    }
    Ok(Values::List(values))
}

fn range(item: Item, declared: Option<&Param>) -> Result<Range> {
    let ends = [item.require("min", "min = 0")?, item.require("max", "max = 1")?];
    let (min, max) = (ends[0].number()?, ends[1].number()?);
    let default = item.get("default");
    default.map(|own| own.number()).transpose()?;
    let is_integer = match declared {
        Some(param) => param.is_count(),
        None => {
            ends.into_iter().chain(default).all(|own| own.scalar().is_ok_and(|own| own.is_i64()))
        }
    };
    let is_logarithmic = match item.get("log") {
        Some(log) => log.scalar()?.as_bool().ok_or_else(|| log.expected("true or false"))?,
        None => false,
    };
    let (name, range) = (item.key, Range { min, max, is_logarithmic, is_integer });
    let fault = if is_integer && [min, max].iter().any(|end| end.fract() != 0.0 || end.abs() > 1e15)
    {
        format!(
            "`{name}` takes integers, so its `min` and `max` must be integers of at most 15 digits"
        )
    } else if min >= max {
        format!("the `min` of `{name}` must be below its `max`")
    } else if is_logarithmic && min <= 0.0 {
        format!("the range of `{name}` is logarithmic, so its `min` must be above 0")
    } else if !Values::Range(range).are_sound() {
        format!("the range of `{name}` is too wide or too narrow to draw from")
    } else {
        return Ok(range);
    };
    Err(item.error(fault))
}

/// Without its condition.
fn dimension(item: Item, declared: Option<&Param>) -> Result<Dimension> {
    let place = format!("the parameter `{}`", item.key);
    let values = if !item.is_table() {
        list(item)?
    } else if let Some(values) = item.get("values") {
        item.only_keys(&["values", "when", "default"], &place)?;
        list(values)?
    } else {
        // With neither bound, an example helps more than a guess at a misspelt key.
        if item.get("max").is_none() {
            item.require("min", "min = 0, max = 1")?;
        }
        item.only_keys(&["min", "max", "log", "when", "default", "values"], &place)?;
        Values::Range(range(item, declared)?)
    };
    let default = match (item.get("default"), declared.map(Param::default_value), &values) {
        (Some(given), ..) => given.scalar()?,
        // A decoder that is not listed may not fit the instances.
        (_, Some(own), _)
            if values.vary() && (item.key != DECODER || values.level_of(&own).is_some()) =>
        {
            own
        }
        (.., Values::List(list)) => list[0].clone(),
        _ => values.value_of(values.level_at(0.5, RESOLUTION)),
    };
    Ok(Dimension { name: item.key.to_owned(), values, when: Vec::new(), default })
}

/// Decoders differ in the defaults of the parameters that they share.
fn follow_default_decoder(space: &mut Space, items: &[Item], declared: &Declarations) {
    let decoder =
        space.dimensions.iter().find(|own| own.name == DECODER).map(|own| own.default.clone());
    for param in declared.iter().filter(|own| own.0 == decoder).flat_map(|own| &own.1) {
        let is_open = |(own, item): &(&mut Dimension, &Item)| {
            own.name == param.name
                && own.name != DECODER
                && own.values.vary()
                && item.get("default").is_none()
        };
        if let Some((own, _)) = space.dimensions.iter_mut().zip(items).find(is_open) {
            own.default = param.default_value();
        }
    }
}

/// A table such as `{ decoder = ["sr1", "sr2"], neighbours = { max = 3 } }`.
fn condition(table: Item, dimensions: &[Dimension]) -> Result<Condition> {
    let part = |item: Item| {
        let Some(index) = dimensions.iter().position(|own| own.name == item.key) else {
            let hint = suggestion(item.key, dimensions.iter().map(|own| own.name.as_str()));
            return Err(item.error(format!(
                "`{}` names `{}`, which is not in `params`; {hint}",
                table.key, item.key
            )));
        };
        let (own, wanted) =
            (&dimensions[index].values, if item.is_table() { bounds(item)? } else { list(item)? });
        let is_within = |values: &Values, value: &Value| values.level_of(value).is_some();
        let never = match (&wanted, own) {
            (Values::List(wanted), _) => {
                let is_whole =
                    |value: &Value| value.as_f64().is_some_and(|number| number.fract() == 0.0);
                let needs_whole = matches!(own, Values::Range(range) if range.is_integer);
                wanted
                    .iter()
                    .find(|value| !is_within(own, value) || needs_whole && !is_whole(value))
                    .map(Value::to_string)
            }
            (Values::Range(wanted), Values::Range(own))
                if wanted.min <= own.max && own.min <= wanted.max =>
            {
                None
            }
            _ if own.extremes().iter().any(|value| is_within(&wanted, value)) => None,
            _ => Some("within these bounds".to_owned()),
        };
        match never {
            Some(value) => {
                Err(item.error(format!("`{}` is never {value} in this entry's `params`", item.key)))
            }
            None => Ok((index, wanted)),
        }
    };
    match table.entries()? {
        items if items.is_empty() => {
            Err(table.expected("a table with some parameter, such as { decoder = \"sr2\" }"))
        }
        items => items.into_iter().map(part).collect(),
    }
}

fn bounds(item: Item) -> Result<Values> {
    item.only_keys(&["min", "max"], "a condition")?;
    let end = |key, open| item.get(key).map_or(Ok(open), |end| end.number());
    Ok(Values::Range(Range {
        min: end("min", f64::MIN)?,
        max: end("max", f64::MAX)?,
        is_logarithmic: false,
        is_integer: false,
    }))
}

fn order(dimensions: &[Dimension], items: &[Item]) -> Result<Vec<usize>> {
    let (mut order, mut left) = (Vec::new(), Vec::from_iter(0..dimensions.len()));
    while let Some(&first) = left.first() {
        let is_ready =
            |&own: &usize| dimensions[own].when.iter().all(|(other, _)| order.contains(other));
        let Some(ready) = left.iter().position(is_ready) else {
            return Err(items[first]
                .error(format!("the `when` of `{}` leads in a circle", items[first].key)));
        };
        order.push(left.remove(ready));
    }
    Ok(order)
}

/// Puts the version of a rival that this machine has in place of the word `installed`.
fn name_version(space: &mut Space, entry: Item) -> Result<()> {
    let Some(rival) = Rival::named(&space.algorithm) else { return Ok(()) };
    let (key, installed) = (Rival::VERSION.name, Rival::VERSION.default_value());
    let mentions = match space.dimensions.iter_mut().find(|own| own.name == key) {
        Some(Dimension { values: Values::List(list), default, .. }) => {
            default.clone_from(&list[0]);
            list.iter_mut().chain([default]).collect()
        }
        Some(_) => Vec::new(),
        None => vec![space.fixed.0.entry(key.to_owned()).or_insert(installed.clone())],
    };
    for mention in mentions.into_iter().filter(|version| **version == installed) {
        let version = packages::version_of(rival).map_err(|advice| {
            entry.get("name").unwrap_or(entry).error(format!("{advice}\nIf only the workers have it, name its version, as in params = {{ {key} = \"1.0\" }}."))
        })?;
        *mention = version.into();
    }
    Ok(())
}

/// The error at the line of the value that caused it.
pub fn blame(entry: Item, params: &Params, error: &ParamError) -> FileError {
    let name = error.name.as_str();
    let written = entry
        .get("params")
        .and_then(|all| all.entries().ok()?.into_iter().find(|own| own.key == name));
    let value = written.and_then(|item| {
        let mut values = item.get("values").unwrap_or(item).each().ok()?.into_iter();
        values.find(|value| value.scalar().ok().as_ref() == params.0.get(name))
    });
    let beside = entry.entries().ok().and_then(|all| all.into_iter().find(|own| own.key == name));
    value.or(written).or(beside).unwrap_or(entry).error(&error.message)
}

/// Parameters that show every listed value, both ends of every range and every default, under each
/// decoder that takes them. If these can run, so can all that is drawn.
pub fn probes(space: &Space) -> Vec<Params> {
    let decoder = space
        .dimensions
        .iter()
        .position(|own| own.name == DECODER)
        .filter(|_| space.algorithm != Program::ALGORITHM);
    let mut probes = vec![space.params(&space.defaults())];
    for choice in
        decoder.map_or(vec![Value::Null], |index| space.dimensions[index].values.extremes())
    {
        for (index, own) in space.dimensions.iter().enumerate() {
            if own.when.iter().any(|(other, values)| {
                Some(*other) == decoder && values.level_of(&choice).is_none()
            }) {
                continue;
            }
            for value in own.values.extremes() {
                let mut values = vec![None; space.dimensions.len()];
                decoder.into_iter().for_each(|decoder| values[decoder] = Some(choice.clone()));
                values[index] = Some(value);
                probes.push(space.params(&values));
            }
        }
    }
    probes
}
