//! Reads one record, in the form of the API or of CloudWatch Logs.

use std::{borrow::Cow, fmt, str::Utf8Chunk};

use encoding_rs::WINDOWS_1252;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, MapAccess, Visitor},
};
use serde_json::value::RawValue;

use crate::event::{Event, Kind, NameId};

#[derive(Default)]
pub(crate) struct Names(IndexSet<Box<str>, FxBuildHasher>);

impl Names {
    fn intern(&mut self, name: &str) -> NameId {
        let name = sidecar_model::canonical(name);
        NameId(
            self.0.get_index_of(&*name).unwrap_or_else(|| self.0.insert_full(name.into()).0) as u32
        )
    }

    pub(crate) fn get(&self, id: NameId) -> &str {
        &self.0[id.0 as usize]
    }
}

pub(crate) struct Record {
    pub(crate) event: Event,
    /// Only a log says which execution an event is of.
    pub(crate) execution: Option<Arn>,
    /// It is not UTF-8, and its name may have been misread for that.
    pub(crate) is_name_guessed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Arn {
    hash: u64,
    /// It is an item of a distributed Map.
    pub(crate) is_child: bool,
    /// The ARN of its state machine.
    pub(crate) machine: NameId,
}

impl Arn {
    /// Reads `arn:aws:states:REGION:ACCOUNT:execution:MACHINE:NAME`, where an Express execution has
    /// `express`, and an item has `MACHINE/LABEL`.
    fn read(text: &str, names: &mut Names) -> Self {
        let parts: Vec<&str> = text.splitn(8, ':').collect();
        let machine = match parts[..] {
            [_, _, _, _, _, _, name, _] => {
                format!(
                    "{}:stateMachine:{}",
                    parts[..5].join(":"),
                    name.split('/').next().unwrap_or(name)
                )
            }
            _ => String::new(),
        };
        let hash = xxhash_rust::xxh3::xxh3_64(text.as_bytes());
        Self { hash, is_child: text.contains('/'), machine: names.intern(&machine) }
    }
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Default, Deserialize)]
struct Details<'a> {
    #[serde(borrow)]
    name: Option<Text<'a>>,
    error: Option<Text<'a>>,
    length: Option<&'a RawValue>,
    input: Option<&'a RawValue>,
    #[serde(rename = "heartbeatInSeconds")]
    heartbeat: Option<&'a RawValue>,
    #[serde(rename = "timeoutInSeconds")]
    timeout: Option<&'a RawValue>,
}

/// Numbers are kept as written, since a log puts them in quotes.
#[derive(Default)]
struct Fields<'a> {
    id: Option<&'a RawValue>,
    previous: Option<&'a RawValue>,
    time: Option<&'a RawValue>,
    kind: Option<Text<'a>>,
    arn: Option<Text<'a>>,
    message: Option<Text<'a>>,
    details: Details<'a>,
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an event")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(Text(key)) = map.next_key()? {
            match &*key {
                "id" => self.id = map.next_value()?,
                "previousEventId" | "previous_event_id" => self.previous = map.next_value()?,
                "timestamp" | "event_timestamp" => self.time = map.next_value()?,
                "type" => self.kind = map.next_value()?,
                "execution_arn" => self.arn = map.next_value()?,
                "message" | "@message" => self.message = map.next_value()?,
                key if key == "details" || key.ends_with("EventDetails") => {
                    self.details = map.next_value::<Option<_>>()?.unwrap_or(self.details)
                }
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(self)
    }
}

/// `None` for a line that AWS writes to a log when it tests its permissions.
pub(crate) fn read(bytes: &[u8], names: &mut Names) -> Result<Option<Record>, &'static str> {
    // The AWS CLI on Windows prints in the console's code page.
    let legacy = |_| {
        let piece = |chunk: Utf8Chunk<'_>| {
            chunk.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0
        };
        Cow::Owned(bytes.utf8_chunks().map(piece).collect())
    };
    let text = str::from_utf8(bytes).map_or_else(legacy, Cow::Borrowed);
    let fields = parse(&text)?;
    let mut record = match &fields.message {
        Some(Text(message)) if message.starts_with("Permissions are set correctly") => {
            return Ok(None);
        }
        Some(Text(message)) if fields.kind.is_none() => record(&parse(message)?, names)?,
        _ => record(&fields, names)?,
    };
    record.is_name_guessed = matches!(text, Cow::Owned(_))
        && record.event.name.is_some_and(|name| !names.get(name).is_ascii());
    Ok(Some(record))
}

fn parse(text: &str) -> Result<Fields<'_>, &'static str> {
    let fields = serde_json::Deserializer::from_str(text).deserialize_map(Fields::default());
    fields.map_err(|error| {
        if error.is_data() {
            "a field of this record has the wrong type"
        } else {
            "this is not valid JSON"
        }
    })
}

fn record(fields: &Fields<'_>, names: &mut Names) -> Result<Record, &'static str> {
    let number = |raw: &RawValue| {
        let digits = raw.get().trim_matches('"');
        digits.strip_suffix(".0").unwrap_or(digits).parse::<u32>().ok()
    };
    let kind = Kind::of(
        &fields.kind.as_ref().ok_or("this record has no `type`, so it is not an event")?.0,
    );
    let id = fields.id.and_then(number).filter(|&id| id > 0).ok_or("this event has no `id`")?;
    let previous = match fields.previous {
        None if id <= 2 => Some(0),
        raw => raw.and_then(number).filter(|&previous| previous < id),
    };
    let Details { name, error, length, input, heartbeat, timeout } = &fields.details;
    let name = match kind {
        Kind::Entered(_) | Kind::ChoiceExited => {
            Some(name.as_ref().ok_or("this event names no state")?)
        }
        _ => error.as_ref(),
    };
    let input = || {
        Some(xxhash_rust::xxh3::xxh3_64(
            serde_json::from_str::<Text<'_>>(input.as_ref()?.get()).ok()?.0.as_bytes(),
        ))
    };
    let event = Event {
        id,
        previous: previous.ok_or("this event does not name an earlier one as its previous")?,
        micros: fields
            .time
            .and_then(|raw| micros(raw.get().trim_matches('"')))
            .ok_or("this event has no time that can be read")?,
        kind,
        name: name.filter(|name| !name.0.is_empty()).map(|name| names.intern(&name.0)),
        number: match kind {
            Kind::ExecutionStarted => input(),
            Kind::Scheduled => {
                heartbeat.map(|_| timeout.and_then(number).map_or(u64::MAX, u64::from))
            }
            _ => length.and_then(number).map(u64::from),
        },
    };
    let execution = fields.arn.as_ref().map(|Text(arn)| Arn::read(arn, names));
    Ok(Record { event, execution, is_name_guessed: false })
}

/// ISO 8601, or seconds or milliseconds since 1970. Those are told apart by their size.
fn micros(text: &str) -> Option<i64> {
    const MOST_SECONDS: f64 = 1e11;
    if let Ok(number) = text.parse::<f64>() {
        return (0.0..1e3 * MOST_SECONDS)
            .contains(&number)
            .then(|| (number * if number < MOST_SECONDS { 1e6 } else { 1e3 }).round() as i64);
    }
    let without_zone = || {
        text.parse::<jiff::civil::DateTime>()
            .and_then(|time| jiff::tz::Offset::UTC.to_timestamp(time))
    };
    text.parse::<jiff::Timestamp>()
        .or_else(|_| without_zone())
        .ok()
        .map(jiff::Timestamp::as_microsecond)
}
