//! Reads a pickle as plain data: lists, tuples and numbers, with NumPy's scalars and arrays. Nothing that it names is
//! ever run. The crate `serde-pickle` would lose the values of those scalars.

use std::collections::HashMap;

use crate::{
    MAX_NODES,
    formats::{ParseError, Result, lines::excerpt},
};

/// A list may hold another many times, so a small file can stand for a huge one.
const MAX_NUMBERS: usize = 4 * MAX_NODES;

/// Protocols 2 to 5, of which Python has written one since 3.0.
pub(super) fn recognises(bytes: &[u8]) -> bool {
    matches!(bytes, [0x80, 2..=5, ..])
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Value {
    Number(f64),
    /// A list, a tuple or a flattened array, by its index in [`Pickle::lists`].
    List(u32),
    /// Text or bytes, by its index in [`Machine::texts`].
    Text(u32),
    Function(Function),
    /// NumPy's letter for a kind of number, and its size in bytes.
    Type(u8, u8),
    None,
}

/// The functions whose results are data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Scalar,
    Type,
    EmptyArray,
    ArrayFromBuffer,
    ArrayClass,
    /// How protocol 2 writes bytes.
    Encode,
}

pub(super) struct Pickle {
    lists: Vec<Vec<Value>>,
    pub root: Value,
}

impl Pickle {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let mut machine = Machine { rest: bytes, budget: 2 * bytes.len(), ..Machine::default() };
        let root = machine.run().map_err(|cause| {
            ParseError::whole_file(format!(
                "at byte {} of this pickle, {cause}",
                bytes.len() - machine.rest.len()
            ))
        })?;
        Ok(Self { lists: machine.lists, root })
    }

    pub fn items(&self, value: Value) -> Option<&[Value]> {
        let Value::List(index) = value else { return None };
        Some(&self.lists[index as usize])
    }

    /// A number, a list of numbers, or a list of such lists, flattened.
    pub fn numbers(&self, value: Value) -> Option<Vec<f64>> {
        let (mut numbers, mut steps) = (Vec::new(), 0);
        for row in self.items(value).unwrap_or(&[value]) {
            let row = self.items(*row).unwrap_or(std::slice::from_ref(row));
            steps += 1 + row.len();
            for item in row {
                let (Value::Number(number), ..=MAX_NUMBERS) = (item, steps) else { return None };
                numbers.push(*number);
            }
        }
        Some(numbers)
    }
}

type Step<T> = std::result::Result<T, String>;

const DAMAGED: &str = "the data is damaged";

#[derive(Default)]
struct Machine<'f> {
    rest: &'f [u8],
    stack: Vec<Value>,
    /// The heights of the stack at its marks.
    marks: Vec<usize>,
    /// Python numbers its entries from 0 without gaps.
    memo: Vec<Value>,
    lists: Vec<Vec<Value>>,
    texts: Vec<Vec<u8>>,
    /// The bytes that may still be decoded, since the memo lets a file use the same ones again and again.
    budget: usize,
    /// Whether each type of number is big-endian. NumPy says so only after it has put the type into the memo.
    is_big_endian: HashMap<(u8, u8), bool>,
}

impl<'f> Machine<'f> {
    fn take(&mut self, count: usize) -> Step<&'f [u8]> {
        self.rest.split_off(..count).ok_or_else(|| "the file is cut short".to_owned())
    }

    /// A little-endian number of so many bytes.
    fn unsigned(&mut self, size: usize) -> Step<usize> {
        Ok(self.take(size)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    }

    /// Bytes whose length comes first, in `size` bytes.
    fn counted(&mut self, size: usize) -> Step<&'f [u8]> {
        let length = self.unsigned(size)?;
        self.take(length)
    }

    fn line(&mut self) -> Step<&'f [u8]> {
        let length = self.rest.iter().position(|&byte| byte == b'\n').unwrap_or(self.rest.len());
        Ok(&self.take(length + 1)?[..length])
    }

    fn pop(&mut self) -> Step<Value> {
        self.stack.pop().ok_or_else(|| DAMAGED.to_owned())
    }

    /// The last `count` values, or those above the last mark.
    fn pop_several(&mut self, count: Option<usize>) -> Step<Vec<Value>> {
        let start =
            count.map_or_else(|| self.marks.pop(), |count| self.stack.len().checked_sub(count));
        Ok(self.stack.split_off(start.filter(|&start| start <= self.stack.len()).ok_or(DAMAGED)?))
    }

    fn new_list(&mut self, items: Vec<Value>) -> Value {
        self.lists.push(items);
        Value::List(self.lists.len() as u32 - 1)
    }

    fn new_text(&mut self, bytes: Vec<u8>) -> Value {
        self.texts.push(bytes);
        Value::Text(self.texts.len() as u32 - 1)
    }

    fn text(&self, value: Value) -> Step<&[u8]> {
        let Value::Text(index) = value else { return Err(DAMAGED.to_owned()) };
        Ok(&self.texts[index as usize])
    }

    fn run(&mut self) -> Step<Value> {
        loop {
            match self.take(1)?[0] {
                b'.' => return self.pop(),
                // The protocol's number, and the length of a frame.
                0x80 => _ = self.take(1)?,
                0x95 => _ = self.take(8)?,
                b'(' => self.marks.push(self.stack.len()),
                code @ (b'q' | b'r' | 0x94) => {
                    let index = match code {
                        0x94 => self.memo.len(),
                        _ => self.unsigned(if code == b'q' { 1 } else { 4 })?,
                    };
                    let top =
                        self.stack.last().filter(|_| index == self.memo.len()).ok_or(DAMAGED)?;
                    self.memo.push(*top);
                }
                code @ (b'a' | b'e') => {
                    let items = self.pop_several((code == b'a').then_some(1))?;
                    let Some(&Value::List(list)) = self.stack.last() else {
                        return Err(DAMAGED.to_owned());
                    };
                    match &mut self.lists[list as usize] {
                        list if list.is_empty() => *list = items,
                        list => list.extend(items),
                    }
                }
                b'b' => self.set_state()?,
                code => {
                    let value = self.value(code)?;
                    self.stack.push(value);
                }
            }
        }
    }

    /// Carries out an opcode that leaves a value on the stack.
    fn value(&mut self, code: u8) -> Step<Value> {
        let size = match code {
            b'K' | b'h' | b'C' | b'U' | 0x8a | 0x8c => 1,
            b'M' => 2,
            0x8d | 0x8e | 0x96 => 8,
            _ => 4,
        };
        Ok(match code {
            b'N' => Value::None,
            0x88 | 0x89 => Value::Number((code == 0x88).into()),
            b'K' | b'M' => Value::Number(self.unsigned(size)? as f64),
            b'J' => Value::Number(decode(self.take(size)?, b'i', false).ok_or(DAMAGED)?),
            0x8a => Value::Number(
                decode(self.counted(size)?, b'i', false).ok_or("a number is too large")?,
            ),
            b'G' => Value::Number(decode(self.take(8)?, b'f', true).ok_or(DAMAGED)?),
            b'h' | b'j' => {
                let index = self.unsigned(size)?;
                *self.memo.get(index).ok_or(DAMAGED)?
            }
            b'B' | b'C' | b'T' | b'U' | b'X' | 0x8c..=0x8e | 0x96 => {
                let bytes = self.counted(size)?.to_vec();
                self.new_text(bytes)
            }
            b']' | b')' => self.new_list(Vec::new()),
            b't' | 0x85..=0x87 => {
                let items = self.pop_several((code != b't').then(|| usize::from(code - 0x84)))?;
                self.new_list(items)
            }
            b'c' => Value::Function(function(self.line()?, self.line()?)?),
            0x93 => {
                let (name, module) = (self.pop()?, self.pop()?);
                Value::Function(function(self.text(module)?, self.text(name)?)?)
            }
            b'R' => self.call()?,
            b'}' => {
                return Err(
                    "there is a dict, and a data set has only lists, tuples and numbers".to_owned()
                );
            }
            _ => return Err(format!("the opcode {code:#04x} is not one of plain data")),
        })
    }

    fn short_list(&mut self) -> Step<Vec<Value>> {
        let Value::List(index) = self.pop()? else { return Err(DAMAGED.to_owned()) };
        Some(&self.lists[index as usize])
            .filter(|items| items.len() < 10)
            .cloned()
            .ok_or_else(|| DAMAGED.to_owned())
    }

    fn spend(&mut self, text: Value) -> Step<()> {
        self.budget = self.budget.checked_sub(self.text(text)?.len()).ok_or(DAMAGED)?;
        Ok(())
    }

    fn call(&mut self) -> Step<Value> {
        let (arguments, Value::Function(function)) = (self.short_list()?, self.pop()?) else {
            return Err(DAMAGED.to_owned());
        };
        match (function, &arguments[..]) {
            (Function::Type, &[name, ..]) => match *self.text(name)? {
                [kind @ (b'f' | b'i' | b'u' | b'b'), size @ (b'1' | b'2' | b'4' | b'8')] => {
                    Ok(Value::Type(kind, size - b'0'))
                }
                _ => Err("an array has something else than plain numbers".to_owned()),
            },
            (Function::Scalar, &[kind, bytes]) => {
                self.numbers(kind, bytes)?.pop().ok_or_else(|| DAMAGED.to_owned())
            }
            (Function::EmptyArray, _) => Ok(self.new_list(Vec::new())),
            (Function::ArrayFromBuffer, &[bytes, kind, _, order]) if self.text(order)? == b"C" => {
                let numbers = self.numbers(kind, bytes)?;
                Ok(self.new_list(numbers))
            }
            (Function::Encode, &[text, _]) => {
                self.spend(text)?;
                let letters = str::from_utf8(self.text(text)?).map_err(|_| DAMAGED)?.chars();
                let bytes = letters.map(|letter| letter as u8).collect();
                Ok(self.new_text(bytes))
            }
            _ => Err("an array is not in C's order, or is damaged".to_owned()),
        }
    }

    /// Completes a type of number or an array.
    fn set_state(&mut self) -> Step<()> {
        match (&self.short_list()?[..], self.stack.last().copied()) {
            (&[_, order, ..], Some(Value::Type(kind, size))) => {
                let is_big_endian = self.text(order)? == b">";
                if self.is_big_endian.insert((kind, size), is_big_endian) == Some(!is_big_endian) {
                    return Err("numbers have both orders of bytes".to_owned());
                }
            }
            (&[_, _, kind, Value::Number(0.0), bytes], Some(Value::List(array))) => {
                self.lists[array as usize] = self.numbers(kind, bytes)?;
            }
            _ => return Err("an array is not in C's order, or is damaged".to_owned()),
        }
        Ok(())
    }

    fn numbers(&mut self, kind: Value, bytes: Value) -> Step<Vec<Value>> {
        let Value::Type(kind, size) = kind else { return Err(DAMAGED.to_owned()) };
        self.spend(bytes)?;
        let is_big_endian = self.is_big_endian.get(&(kind, size)) == Some(&true);
        let numbers = self
            .text(bytes)?
            .chunks(size.into())
            .map(|bytes| decode(bytes, kind, is_big_endian).map(Value::Number));
        numbers
            .collect::<Option<_>>()
            .ok_or_else(|| "floats have neither 32 nor 64 bits".to_owned())
    }
}

fn function(module: &[u8], name: &[u8]) -> Step<Function> {
    let is_numpy = module == b"numpy" || module.starts_with(b"numpy.");
    match name {
        b"scalar" if is_numpy => Ok(Function::Scalar),
        b"dtype" if is_numpy => Ok(Function::Type),
        b"_reconstruct" if is_numpy => Ok(Function::EmptyArray),
        b"_frombuffer" if is_numpy => Ok(Function::ArrayFromBuffer),
        b"ndarray" if is_numpy => Ok(Function::ArrayClass),
        b"encode" if module == b"_codecs" => Ok(Function::Encode),
        _ => {
            let name = String::from_utf8_lossy(&[module, b".", name].concat()).into_owned();
            Err(format!(
                "`{}` is named, and vrplab runs no code; save plain lists, as `tolist()` gives them",
                excerpt(&name)
            ))
        }
    }
}

/// A number of up to eight bytes. `kind` is NumPy's letter for a float or a signed integer, or any other for an unsigned one.
fn decode(bytes: &[u8], kind: u8, is_big_endian: bool) -> Option<f64> {
    let append = |sum: u64, byte: &u8| sum << 8 | u64::from(*byte);
    let bits = if is_big_endian {
        bytes.iter().fold(0, append)
    } else {
        bytes.iter().rev().fold(0, append)
    };
    match (kind, bytes.len() as u32) {
        (b'f', 8) => Some(f64::from_bits(bits)),
        (b'f', 4) => Some(f32::from_bits(bits as u32).into()),
        (b'f', _) | (_, 9..) => None,
        (b'i', size @ 1..) => Some(((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64),
        _ => Some(bits as f64),
    }
}
