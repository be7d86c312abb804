//! What a column's heading says about its cells.

use self::Role::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Id,
    Name,
    /// Says yes or no.
    IsDepot,
    /// Says `depot` or something else.
    Kind,
    X,
    Y,
    Latitude,
    Longitude,
    Delivery,
    Pickup,
    Opens,
    Closes,
    /// Both ends in one cell.
    Windows,
    Service,
    Capacity,
    Vehicles,
}

/// The headings of each role, without their spaces. Of several columns of ids, the earlier heading here wins.
#[rustfmt::skip]
const HEADINGS: [(Role, &str); 14] = [
    (Id, "id custno customerno customernumber customerid custid stopid stopno stopnumber nodeid locationid \
          clientid orderid orderno ordernumber jobid no nr node cust customer stop"),
    (Name, "name customername stopname locationname clientname label client location site place"),
    (IsDepot, "depot isdepot"),
    (Kind, "type kind role nodetype stoptype locationtype"),
    (X, "x xcoord xcoordinate coordx xpos posx easting"),
    (Y, "y ycoord ycoordinate coordy ypos posy northing"),
    (Latitude, "lat latitude"),
    (Longitude, "lon lng long longitude"),
    (Opens, "readytime ready earliest earliesttime earliestarrival earlieststart open opens opentime opening \
             openingtime openfrom start starttime from timefrom fromtime windowstart windowopen windowopens \
             windowfrom twstart twopen twearly twfrom timewindowstart timewindowopen timewindowfrom"),
    (Closes, "duedate duetime due latest latesttime latestarrival lateststart close closes closetime closing \
              closingtime openuntil end endtime to until timeto totime deadline windowend windowclose windowcloses \
              windowto twend twclose twlate twto timewindowend timewindowclose timewindowto"),
    (Windows, "window windows timewindow timewindows tw openinghours timeslot"),
    (Service, "servicetime service serviceduration duration stoptime dwelltime unloadingtime"),
    (Capacity, "capacity vehiclecapacity"),
    (Vehicles, "vehicles number vehiclenumber numberofvehicles numvehicles fleet fleetsize"),
];

/// Words that may come before a heading, as in `customer_lat`.
const OWNER_WORDS: &str = "customer client stop node location delivery geo gps";
const DELIVERY_WORDS: &str = "demand demands delivery deliveries";
const PICKUP_WORDS: &str = "pickup pickups pick collection";
/// Words that name no dimension in the heading of a load.
const AMOUNT_WORDS: &str = "quantity qty amount load size order of in up";
/// Words that name a dimension of the load.
const MEASURES: &str = "weight volume mass pallets pallet boxes cases crates parcels packages items pieces units \
                        passengers kg t tons tonnes lb lbs l litres liters m cbm";
const COORDINATE_UNITS: &str = "deg degrees dd wgs km m";

/// A column with one of these words is ignored, whatever else its heading says.
const NOTE_WORDS: &str = "note notes comment comments remark remarks description";
/// Words that point to a constraint or a cost.
const CONSTRAINT_WORDS: &str = "priority prize profit penalty revenue cost optional required mandatory skill skills \
                                vehicle vehicles truck driver route trip shift break day days weekday date frequency \
                                time hours window windows release setup max min maximum minimum limit capacity \
                                backhaul group sequence precedence before after predecessor successor allowed \
                                forbidden requires restriction restrictions access temperature refrigerated speed";
const DESCRIPTIVE_WORDS: &str = "unnamed index name instance address street house city town zip zipcode postcode \
                                 postal state county country phone telephone tel mobile email mail contact company \
                                 reference ref url";

pub(super) fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Headings are compared by their letters alone.
pub(super) fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// The runs of letters in lower case. A capital after a small letter starts a word too.
pub(super) fn words(text: &str) -> Vec<String> {
    let characters = Vec::from_iter(text.chars());
    let continues = |a: &char, b: &char| {
        a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase())
    };
    let runs = characters.chunk_by(continues).map(|run| letters(&String::from_iter(run)));
    runs.filter(|word| !word.is_empty()).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeUnit {
    Seconds,
    Minutes,
    Hours,
}

impl TimeUnit {
    fn named(word: &str) -> Option<Self> {
        let names = [
            (Self::Seconds, "s sec secs seconds"),
            (Self::Minutes, "min mins minutes"),
            (Self::Hours, "h hr hrs hours"),
        ];
        names.into_iter().find(|(_, names)| is_among(names, word)).map(|(unit, _)| unit)
    }

    pub fn to_minutes(self, value: f64) -> f64 {
        match self {
            Self::Seconds => value / 60.0,
            Self::Minutes => value,
            Self::Hours => value * 60.0,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub role: Role,
    /// The place of its spelling among those of the role.
    pub rank: usize,
    /// Tells columns of one role apart: a dimension of the load, or the number of a window.
    pub qualifier: String,
    pub unit: Option<TimeUnit>,
    /// The heading announces clock times, as `From (hh:mm)` does.
    pub is_clock: bool,
}

impl Heading {
    /// `None` if vrplab has no use for such a column.
    pub fn parse(text: &str) -> Option<Self> {
        // The limit keeps a long line of another format cheap.
        if text.len() > 200 {
            return None;
        }
        // A remark such as `(1=yes)` is no part of the name.
        let text = text
            .split_once('(')
            .filter(|(_, remark)| remark.contains('='))
            .map_or(text, |(name, _)| name);
        // A capital may start a word, as in `customerId`, or mean nothing, as in `dEMAND`.
        let digits = text.replace(|c: char| !c.is_ascii_digit(), "");
        [text, &text.to_lowercase()]
            .into_iter()
            .find_map(|text| Self::parse_words(&words(text), &digits))
    }

    fn parse_words(words: &[String], digits: &str) -> Option<Self> {
        let after_owner = || {
            let (_, rest) =
                words.split_first().filter(|(first, _)| is_among(OWNER_WORDS, first))?;
            Self::parse_name(rest, digits).filter(|heading| (X..=Service).contains(&heading.role))
        };
        let named = Self::parse_name(words, digits).or_else(after_owner);
        named.or_else(|| Self::parse_load(words, digits))
    }

    /// One of `HEADINGS`, and perhaps its unit, as in `Service time (min)`.
    fn parse_name(words: &[String], digits: &str) -> Option<Self> {
        (1..=words.len()).rev().find_map(|length| {
            let (name, rest) = (words[..length].concat(), &words[length..]);
            let (role, rank) = HEADINGS.iter().find_map(|&(role, names)| {
                Some((role, names.split(' ').position(|known| known == name)?))
            })?;
            let rest = rest.strip_prefix(&["in".to_owned()]).unwrap_or(rest).concat();
            let unit = TimeUnit::named(&rest);
            let is_clock = is_among("hhmm hmm hhmmss hmmss", &rest);
            let is_unit = match role {
                Opens | Closes | Windows | Service => unit.is_some() || is_clock,
                X | Y | Latitude | Longitude => is_among(COORDINATE_UNITS, &rest),
                Capacity => is_among(MEASURES, &rest),
                _ => false,
            };
            (rest.is_empty() || is_unit).then(|| Self {
                role,
                rank,
                qualifier: digits.to_owned(),
                unit,
                is_clock,
            })
        })
    }

    /// A heading such as `demand`, `demand 2`, `Weight (kg)` or `pickup_volume`.
    fn parse_load(words: &[String], digits: &str) -> Option<Self> {
        let has = |list| words.iter().any(|word| is_among(list, word));
        let is_plain = |word| {
            [DELIVERY_WORDS, PICKUP_WORDS, AMOUNT_WORDS].iter().any(|list| is_among(list, word))
        };
        let measures =
            Vec::from_iter(words.iter().map(String::as_str).filter(|&word| !is_plain(word)));
        // Any goods may follow the word `demand`, as in `demand frozen`.
        let names_goods = has("demand") && !has(CONSTRAINT_WORDS) && !has(NOTE_WORDS);
        let is_load = (names_goods || measures.iter().all(|word| is_among(MEASURES, word)))
            && !words.iter().all(|word| is_among("order of in up t l m", word))
            && !(has("delivery deliveries") && has(PICKUP_WORDS));
        let role = if has(PICKUP_WORDS) { Pickup } else { Delivery };
        let qualifier = match measures.first() {
            Some(&measure) if words.iter().any(|word| word == "m") => measure.to_owned(),
            measure => measure.copied().unwrap_or("").to_owned() + digits,
        };
        is_load.then_some(Self { role, rank: 0, qualifier, unit: None, is_clock: false })
    }
}

/// For a heading without a role: whether it names a constraint, if the words tell.
pub(super) fn names_constraint(text: &str) -> Option<bool> {
    let words = words(text);
    let has =
        |list| is_among(list, &words.concat()) || words.iter().any(|word| is_among(list, word));
    match () {
        () if words.is_empty() || has(NOTE_WORDS) => Some(false),
        () if has(CONSTRAINT_WORDS) => Some(true),
        () => has(DESCRIPTIVE_WORDS).then_some(false),
    }
}
