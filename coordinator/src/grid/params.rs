//! The `params` and `forbid` of an `[[algorithm]]` entry: values, lists, ranges and conditions.

use std::collections::HashSet;

use serde_json::Value;
use vrplab_solver_core::{Algorithm, Param, ParamError, Params, Program, Rival, suggestion};
use vrplab_worker::python_packages;

use super::document::{Item, Result};
use crate::{
    benchmarks::input::FileError,
    planners::space::{Condition, Dimension, RESOLUTION, Range, Space, Values},
};

const DECODER: &str = "decoder";

/// The parameters that apply with each decoder that the entry names, or else with the default one.
type Declarations = Vec<(Option<Value>, Vec<&'static Param>)>;

fn find_param(params: &[&'static Param], name: &str) -> Option<&'static Param> {
    params.iter().copied().find(|param| param.name == name)
}

fn index_of(dimensions: &[Dimension], name: &str) -> Option<usize> {
    dimensions.iter().position(|dimension| dimension.name == name)
}

pub fn read(entry: Item, algorithm: &'static Algorithm, fixed: Params) -> Result<Space> {
    let items = entry.get("params").map_or(Ok(Vec::new()), |params| params.entries())?;
    let declared = declarations(&items, algorithm)?;
    let mut dimensions = Vec::new();
    for &item in &items {
        reject_entry_key(item, algorithm.name == Program::ALGORITHM)?;
        let param = declared.iter().find_map(|(_, params)| find_param(params, item.key));
        dimensions.push(read_dimension(item, param)?);
    }
    for (index, item) in items.iter().enumerate() {
        let mut when =
            item.get("when").map_or(Ok(Vec::new()), |when| read_condition(when, &dimensions))?;
        // A parameter of one decoder is left out for the others, so `delta` may stand beside
        // `decoder = ["sr1", "sr2"]`. One that applies to none stays, and is refused later.
        let having = declared.iter().filter(|(_, params)| find_param(params, item.key).is_some());
        let decoders = Vec::from_iter(having.filter_map(|(decoder, _)| decoder.clone()));
        if (1..declared.len()).contains(&decoders.len()) {
            when.extend(index_of(&dimensions, DECODER).zip(Some(Values::List(decoders))));
        }
        dimensions[index].when = when;
    }
    let forbid = entry.list("forbid")?;
    let order = topological_order(&dimensions, &items)?;
    let forbidden =
        forbid.iter().map(|&table| read_condition(table, &dimensions)).collect::<Result<_>>()?;
    use_decoder_defaults(&mut dimensions, &items, &declared);
    let mut space =
        Space { algorithm: algorithm.name.to_owned(), fixed, dimensions, order, forbidden };
    resolve_installed_version(&mut space, entry)?;
    Ok(space)
}

/// Refuses a key of the entry that was put in its `params`.
fn reject_entry_key(item: Item, is_program: bool) -> Result<()> {
    let key = item.key;
    if is_program && Program::KEYS.contains(&key) {
        bail_at!(item, "`{key}` belongs beside `name`, not in `params`");
    }
    // A program may have a parameter of either name.
    if key == "forbid" && item.elements()?[0].is_table() || key == "samples" && !is_program {
        bail_at!(item, "`{key}` belongs in [[algorithm]], above its `params`");
    }
    Ok(())
}

fn declarations(items: &[Item], algorithm: &Algorithm) -> Result<Declarations> {
    let takes_decoder = algorithm.params.iter().any(|param| param.name == DECODER);
    let Some(item) = items.iter().find(|item| takes_decoder && item.key == DECODER) else {
        return Ok(vec![(None, algorithm.params_for(&Params::default()).unwrap_or_default())]);
    };
    if item.is_table() && !item.has("values") {
        return Err(item.expected("a decoder or a list of decoders"));
    }
    let of_decoder = |decoder: Item| {
        let params = algorithm.params_for(&Params::from_iter([(DECODER, decoder.scalar()?)]));
        Ok((Some(decoder.scalar()?), decoder.locate(params)?))
    };
    item.get("values").unwrap_or(*item).elements()?.into_iter().map(of_decoder).collect()
}

fn read_list(item: Item) -> Result<Values> {
    let mut values: Vec<Value> =
        item.elements()?.iter().map(Item::scalar).collect::<Result<_>>()?;
    let mut seen = HashSet::new();
    values.retain(|value| seen.insert(value.to_string()));
    Ok(Values::List(values))
}

fn read_range(item: Item, declared: Option<&Param>) -> Result<Values> {
    let ends = [item.require("min", "min = 0")?, item.require("max", "max = 1")?];
    let (min, max) = (ends[0].number()?, ends[1].number()?);
    let default = item.get("default");
    default.map(|default| default.number()).transpose()?;
    let is_written_as_integer = |number: Item| number.scalar().is_ok_and(|value| value.is_i64());
    let is_integer = match declared {
        Some(param) => param.is_count(),
        None => ends.into_iter().chain(default).all(is_written_as_integer),
    };
    let is_logarithmic = match item.get("log") {
        Some(log) => log.scalar()?.as_bool().ok_or_else(|| log.expected("true or false"))?,
        None => false,
    };
    let (name, range) = (item.key, Values::Range(Range { min, max, is_logarithmic, is_integer }));
    let are_integers = [min, max].iter().all(|end| end.fract() == 0.0 && end.abs() <= 1e15);
    Err(item.error(if is_integer && !are_integers {
        format!(
            "`{name}` takes integers, so its `min` and `max` must be integers of at most 15 digits"
        )
    } else if min >= max {
        format!("the `min` of `{name}` must be below its `max`")
    } else if is_logarithmic && min <= 0.0 {
        format!("the range of `{name}` is logarithmic, so its `min` must be above 0")
    } else if !range.is_valid() {
        format!("the range of `{name}` is too wide or too narrow to draw from")
    } else {
        return Ok(range);
    }))
}

/// Leaves the condition empty.
fn read_dimension(item: Item, declared: Option<&Param>) -> Result<Dimension> {
    let context = format!("the parameter `{}`", item.key);
    let values = if !item.is_table() {
        read_list(item)?
    } else if let Some(values) = item.get("values") {
        item.check_keys(&["values", "when", "default"], &context)?;
        read_list(values)?
    } else {
        // With neither bound, an example helps more than a guess at a misspelt key.
        if !item.has("max") {
            item.require("min", "min = 0, max = 1")?;
        }
        item.check_keys(&["min", "max", "log", "when", "default", "values"], &context)?;
        read_range(item, declared)?
    };
    // A default decoder that is not listed may not fit the instances.
    let is_usable =
        |default: &Value| values.has_several() && (item.key != DECODER || values.contains(default));
    let default = match (item.get("default"), declared.map(Param::default_value), &values) {
        (Some(given), ..) => given.scalar()?,
        (_, Some(default), _) if is_usable(&default) => default,
        (.., Values::List(list)) => list[0].clone(),
        _ => values.value_of(values.level_at(0.5, RESOLUTION)),
    };
    Ok(Dimension { name: item.key.to_owned(), values, when: Vec::new(), default })
}

/// Decoders differ in the defaults of the parameters that they share, so those of the default decoder are used.
fn use_decoder_defaults(dimensions: &mut [Dimension], items: &[Item], declared: &Declarations) {
    let default = index_of(dimensions, DECODER).map(|index| dimensions[index].default.clone());
    let Some((_, params)) = declared.iter().find(|(decoder, _)| *decoder == default) else {
        return;
    };
    for (dimension, item) in dimensions.iter_mut().zip(items) {
        if let Some(param) = find_param(params, item.key)
            && item.key != DECODER
            && dimension.values.has_several()
            && !item.has("default")
        {
            dimension.default = param.default_value();
        }
    }
}

/// Reads a table such as `{ decoder = ["sr1", "sr2"], neighbours = { max = 3 } }`.
fn read_condition(table: Item, dimensions: &[Dimension]) -> Result<Condition> {
    let mut condition = Vec::new();
    for item @ Item { key, .. } in table.entries()? {
        let Some(index) = index_of(dimensions, key) else {
            let hint = suggestion(key, dimensions.iter().map(|dimension| dimension.name.as_str()));
            bail_at!(item, "`{}` names `{key}`, which is not in `params`; {hint}", table.key);
        };
        let wanted = if item.is_table() { read_bounds(item)? } else { read_list(item)? };
        if let Some(value) = impossible_value(&wanted, &dimensions[index].values) {
            bail_at!(item, "`{key}` is never {value} in this entry's `params`");
        }
        condition.push((index, wanted));
    }
    if condition.is_empty() {
        return Err(table.expected("a table with some parameter, such as { decoder = \"sr2\" }"));
    }
    Ok(condition)
}

/// Describes what a condition wants that its parameter can never be.
fn impossible_value(wanted: &Values, possible: &Values) -> Option<String> {
    let is_whole = |value: &Value| value.as_f64().is_some_and(|number| number.fract() == 0.0);
    let is_possible = |value: &Value| {
        possible.contains(value) && (!possible.is_integer_range() || is_whole(value))
    };
    match (wanted, possible) {
        (Values::List(list), _) => {
            list.iter().find(|value| !is_possible(value)).map(Value::to_string)
        }
        (Values::Range(a), Values::Range(b)) if a.min <= b.max && b.min <= a.max => None,
        _ if possible.extremes().iter().any(|value| wanted.contains(value)) => None,
        _ => Some("within these bounds".to_owned()),
    }
}

fn read_bounds(item: Item) -> Result<Values> {
    item.check_keys(&["min", "max"], "a condition")?;
    let end = |key, unbounded| item.get(key).map_or(Ok(unbounded), |end| end.number());
    let (min, max) = (end("min", f64::MIN)?, end("max", f64::MAX)?);
    Ok(Values::Range(Range { min, max, is_logarithmic: false, is_integer: false }))
}

fn topological_order(dimensions: &[Dimension], items: &[Item]) -> Result<Vec<usize>> {
    let (mut order, mut left) = (Vec::new(), Vec::from_iter(0..dimensions.len()));
    while let Some(first) = left.first().map(|&index| items[index]) {
        let is_ready =
            |&index: &usize| dimensions[index].when.iter().all(|(other, _)| order.contains(other));
        let Some(ready) = left.iter().position(is_ready) else {
            bail_at!(first, "the `when` of `{}` leads in a circle", first.key);
        };
        order.push(left.remove(ready));
    }
    Ok(order)
}

/// Replaces a rival's version `installed` with the version that this machine has.
fn resolve_installed_version(space: &mut Space, entry: Item) -> Result<()> {
    let Some(rival) = Rival::named(&space.algorithm) else { return Ok(()) };
    let (key, installed) = (Rival::VERSION.name, Rival::VERSION.default_value());
    let versions = match space.dimensions.iter_mut().find(|dimension| dimension.name == key) {
        Some(Dimension { values: Values::List(list), default, .. }) => {
            default.clone_from(&list[0]);
            list.iter_mut().chain([default]).collect()
        }
        Some(_) => Vec::new(),
        None => vec![space.fixed.0.entry(key.to_owned()).or_insert(installed.clone())],
    };
    let hint = format!(
        "If only the workers have it, name its version, as in params = {{ {key} = \"1.0\" }}."
    );
    let not_installed = |advice: String| entry.error_at("name", format!("{advice}\n{hint}"));
    for version in versions.into_iter().filter(|version| **version == installed) {
        *version = python_packages::installed_version(rival).map_err(not_installed)?.into();
    }
    Ok(())
}

/// Places an error at the line of the value that caused it.
pub fn locate_error(entry: Item, params: &Params, error: &ParamError) -> FileError {
    let param = entry.get("params").and_then(|table| table.get(&error.name));
    let value = param.and_then(|item| {
        let mut values = item.get("values").unwrap_or(item).elements().ok()?.into_iter();
        values.find(|value| value.scalar().ok().as_ref() == params.0.get(&error.name))
    });
    value.or(param).or(entry.get(&error.name)).unwrap_or(entry).error(&error.message)
}

/// The defaults, and then every listed value and both ends of every range, under each decoder that takes them.
/// If these are valid, so is every setting of the space.
pub fn extremes(space: &Space) -> Vec<Params> {
    let decoder =
        index_of(&space.dimensions, DECODER).filter(|_| space.algorithm != Program::ALGORITHM);
    let choices =
        decoder.map_or(vec![Value::Null], |index| space.dimensions[index].values.extremes());
    let mut extremes = vec![space.params(&space.defaults())];
    for choice in choices {
        let excludes = |(other, values): &(usize, Values)| {
            Some(*other) == decoder && !values.contains(&choice)
        };
        for (index, dimension) in space.dimensions.iter().enumerate() {
            if dimension.when.iter().any(excludes) {
                continue;
            }
            for value in dimension.values.extremes() {
                let mut values = vec![None; space.dimensions.len()];
                if let Some(decoder) = decoder {
                    values[decoder] = Some(choice.clone());
                }
                values[index] = Some(value);
                extremes.push(space.params(&values));
            }
        }
    }
    extremes
}
