//! NumPy's `.npz` files: named arrays of numbers.

use std::io::{self, Cursor, Read};

use npyz::{DType, NpyFile, Order, TypeChar};
use zip::ZipArchive;

use crate::formats::{ParseError, Result};

/// For one array, which a small compressed file could make huge.
const MAX_NUMBERS: u64 = 100_000_000;

pub(super) fn recognises(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub(super) struct Array {
    pub shape: Vec<usize>,
    /// In row-major order. Most files are in single precision, and stay half as large in it.
    values: Values,
}

enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Array {
    /// The number of values for each index of the first axis.
    pub fn width(&self) -> usize {
        self.shape.iter().skip(1).product()
    }

    pub fn row(&self, index: usize) -> Vec<f64> {
        let range = index * self.width()..(index + 1) * self.width();
        match &self.values {
            Values::Single(values) => values[range].iter().map(|&value| value.into()).collect(),
            Values::Double(values) => values[range].to_vec(),
        }
    }
}

pub(super) struct Npz<'f>(ZipArchive<Cursor<&'f [u8]>>);

impl<'f> Npz<'f> {
    pub fn new(bytes: &'f [u8]) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes));
        archive
            .map(Self)
            .map_err(|error| ParseError::whole_file(format!("this is no whole .npz file: {error}")))
    }

    pub fn names(&self) -> Vec<String> {
        let names = (0..self.0.len()).filter_map(|index| self.0.name_for_index(index));
        names.filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned())).collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(&format!("{name}.npy")).is_some()
    }

    pub fn array(&mut self, name: &str) -> Result<Option<Array>> {
        let Some(index) = self.0.index_for_name(&format!("{name}.npy")) else { return Ok(None) };
        let array = self.0.by_index(index).map_err(io::Error::from).and_then(read_array);
        array.map(Some).map_err(|error| {
            ParseError::whole_file(format!("the array `{name}` cannot be read: {error}"))
        })
    }
}

fn read_array(mut entry: impl Read) -> io::Result<Array> {
    let mut bytes = Vec::new();
    entry.by_ref().take(8 * MAX_NUMBERS).read_to_end(&mut bytes)?;
    let file = NpyFile::new(&bytes[..])?;
    let count = file.shape().iter().try_fold(1_u64, |count, &length| count.checked_mul(length));
    if count.is_none_or(|count| count > MAX_NUMBERS) {
        return Err(io::Error::other(format!(
            "it has more than the limit of {MAX_NUMBERS} numbers"
        )));
    } else if file.order() == Order::Fortran
        && file.shape().iter().filter(|&&length| length > 1).count() > 1
    {
        return Err(io::Error::other(
            "it is in Fortran's order; save it after `numpy.ascontiguousarray`",
        ));
    }
    let shape = file.shape().iter().map(|&length| length as usize).collect();
    let kind = match file.dtype() {
        DType::Plain(kind) => Some((kind.type_char(), kind.size_field())),
        _ => None,
    };
    let values = match kind {
        Some((TypeChar::Float, 4)) => Values::Single(file.into_vec()?),
        Some((TypeChar::Float, 8)) => Values::Double(file.into_vec()?),
        Some((TypeChar::Int, 8)) => {
            Values::Double(file.into_vec::<i64>()?.into_iter().map(|whole| whole as f64).collect())
        }
        Some((TypeChar::Int, 4)) => widened::<i32>(file)?,
        Some((TypeChar::Int, 2)) => widened::<i16>(file)?,
        Some((TypeChar::Int, 1)) => widened::<i8>(file)?,
        Some((TypeChar::Uint, 4)) => widened::<u32>(file)?,
        Some((TypeChar::Uint, 2)) => widened::<u16>(file)?,
        Some((TypeChar::Uint, 1)) => widened::<u8>(file)?,
        Some((TypeChar::Bool, 1)) => widened::<bool>(file)?,
        _ => {
            return Err(io::Error::other(format!(
                "its type {} is not supported",
                file.dtype().descr()
            )));
        }
    };
    Ok(Array { shape, values })
}

fn widened<T: npyz::Deserialize + Into<f64>>(file: NpyFile<&[u8]>) -> io::Result<Values> {
    Ok(Values::Double(file.into_vec::<T>()?.into_iter().map(T::into).collect()))
}
