//! Puts events together into executions, and counts each once.

use std::{
    collections::{BTreeMap, VecDeque},
    hash::BuildHasher,
};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::{
    counts::{Counts, Machine},
    event::{Event, Kind, NameId},
    record::{Arn, Names, Record},
};

/// With more events than this in open executions, the oldest are taken to be cut off.
const MAX_OPEN_EVENTS: usize = 1 << 20;
/// A page is only joined to one of so many before it.
const MAX_OPEN_PAGES: usize = 1 << 12;

#[derive(Default)]
struct Logged {
    events: BTreeMap<u32, Event>,
    /// When it was last added to.
    age: u64,
}

#[derive(Default)]
pub(crate) struct Executions {
    /// The events of the list that is being read, which has no ARNs.
    page: Vec<Event>,
    /// Stretches of histories that wait for their other pages, each in order.
    stretches: VecDeque<Vec<Event>>,
    logged: IndexMap<Arn, Logged, FxBuildHasher>,
    open_events: usize,
    added: u64,
    seen: Seen,
    /// By the ARN of their machine, which a history does not have.
    counts: IndexMap<Option<NameId>, Counts, FxBuildHasher>,
}

/// What is kept of an execution once it is counted.
#[derive(Default)]
struct Seen {
    /// The last event of each.
    arns: FxHashMap<Arn, u32>,
    /// By a hash of all its events: that of its input, and whether a log has given it.
    timelines: FxHashMap<u64, Vec<(Option<u64>, bool)>>,
    /// A hash of the input and the first events of each.
    openings: FxHashSet<u64>,
}

impl Executions {
    pub(crate) fn add(&mut self, Record { event, execution, .. }: Record, names: &Names) {
        self.added += 1;
        self.counts_of(execution).events += 1;
        let Some(arn) = execution else {
            // Bare events of one execution after another are in one list.
            let direction = |pair: [&Event; 2]| pair[0].id.cmp(&pair[1].id);
            match &self.page[..] {
                [.., before, last] if direction([before, last]) != direction([last, &event]) => {
                    self.end_page(names)
                }
                [last] if last.id == event.id => self.end_page(names),
                _ => {}
            }
            return self.page.push(event);
        };
        if self.seen.arns.get(&arn).is_some_and(|&last| event.id <= last) {
            self.counts_of(execution).repeated += u64::from(event.id == 1);
            return;
        }
        let logged = self.logged.entry(arn).or_default();
        logged.age = self.added;
        self.open_events += usize::from(logged.events.insert(event.id, event).is_none());
        if logged
            .events
            .last_key_value()
            .is_some_and(|(_, last)| is_whole(last, logged.events.len()))
        {
            self.close_logged(arn, names);
        }
        if self.open_events > MAX_OPEN_EVENTS {
            self.close_oldest(names);
        }
    }

    pub(crate) fn end_page(&mut self, names: &Names) {
        let mut stretch = std::mem::take(&mut self.page);
        stretch.sort_unstable_by_key(|event| event.id);
        while let Some(index) = self.neighbour(&stretch) {
            let other = self.stretches.remove(index).unwrap_or_default();
            self.open_events -= other.len();
            stretch = if other[0].id < stretch[0].id { [other, stretch] } else { [stretch, other] }
                .concat();
        }
        match stretch.last() {
            Some(last) if stretch[0].id == 1 && last.kind.ends_execution() => {
                self.close(&stretch, None, names)
            }
            Some(_) => {
                self.open_events += stretch.len();
                self.stretches.push_back(stretch);
            }
            None => {}
        }
        if self.open_events > MAX_OPEN_EVENTS || self.stretches.len() > MAX_OPEN_PAGES {
            self.close_oldest(names);
        }
    }

    pub(crate) fn finish(mut self, names: &Names) -> Vec<Machine> {
        while let Some((&arn, _)) = self.logged.last() {
            self.close_logged(arn, names);
        }
        // Of two fetches of one execution that is still running, the longer counts.
        let mut stretches = Vec::from(std::mem::take(&mut self.stretches));
        stretches.sort_by_key(|stretch| std::cmp::Reverse(stretch.len()));
        for stretch in &stretches {
            self.close(stretch, None, names);
        }
        let machine = |(arn, counts): (Option<NameId>, Counts)| Machine {
            arn: arn.map(|arn| names.get(arn).to_owned()).filter(|arn| !arn.is_empty()),
            counts,
        };
        self.counts.into_iter().map(machine).collect()
    }

    fn counts_of(&mut self, execution: Option<Arn>) -> &mut Counts {
        self.counts.entry(execution.map(|arn| arn.machine)).or_default()
    }

    /// The waiting stretch that `stretch` goes on from or leads to: the nearest in time, and then
    /// the latest.
    fn neighbour(&self, stretch: &[Event]) -> Option<usize> {
        let gap = |earlier: &[Event], later: &[Event]| {
            let last = earlier.last()?;
            let first = later.first()?;
            // Events of parallel branches are not strictly in order of time.
            (last.id + 1 == first.id && first.micros + 1_000_000 >= last.micros)
                .then(|| first.micros.abs_diff(last.micros))
        };
        let is_whole = stretch.first()?.id == 1 && stretch.last()?.kind.ends_execution();
        let gaps = self.stretches.iter().enumerate().rev().take_while(|_| !is_whole);
        gaps.filter_map(|(index, stretch_here)| {
            Some((gap(stretch_here, stretch).or(gap(stretch, stretch_here))?, index))
        })
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, index)| index)
    }

    fn close_oldest(&mut self, names: &Names) {
        let mut ages: Vec<(u64, Arn)> =
            self.logged.iter().map(|(&arn, logged)| (logged.age, arn)).collect();
        ages.sort_unstable_by_key(|(age, _)| *age);
        for &(_, arn) in &ages[..ages.len().div_ceil(4)] {
            self.close_logged(arn, names);
        }
        for stretch in self.stretches.drain(..self.stretches.len().div_ceil(4)).collect::<Vec<_>>()
        {
            self.open_events -= stretch.len();
            self.close(&stretch, None, names);
        }
    }

    fn close_logged(&mut self, arn: Arn, names: &Names) {
        let events: Vec<Event> =
            self.logged.swap_remove(&arn).unwrap_or_default().events.into_values().collect();
        self.open_events -= events.len();
        if events.iter().all(|event| event.kind.may_be_error()) {
            self.counts_of(Some(arn)).errors_only += 1;
        } else {
            self.counts_of(Some(arn)).logged += 1;
            self.seen.arns.insert(arn, events.last().map_or(0, |last| last.id));
            self.close(&events, Some(arn), names);
        }
    }

    /// A redrive adds to a history that has ended, so each stretch up to an end is new, or not, by
    /// itself.
    fn close(&mut self, events: &[Event], arn: Option<Arn>, names: &Names) {
        for stretch in events.split_inclusive(|event| event.kind.ends_execution()) {
            let is_redrive = stretch[0].kind == Kind::ExecutionRedriven;
            let is_new = self.seen.is_new(stretch, arn.is_some());
            let counts = self.counts_of(arn);
            if is_new {
                counts.add_states(stretch, names);
            }
            match (is_redrive, is_new) {
                (true, _) => {}
                (false, true) => {
                    counts.add_execution(stretch, names, arn.is_some_and(|arn| arn.is_child))
                }
                (false, false) => counts.repeated += 1,
            }
        }
    }
}

fn is_whole(last: &Event, count: usize) -> bool {
    last.kind.ends_execution() && last.id as usize == count
}

impl Seen {
    /// A history has no ARN, so it is known by its events and their times. Two logged ones differ
    /// by their ARNs.
    fn is_new(&mut self, events: &[Event], is_logged: bool) -> bool {
        let hash = |events: &[Event], input: Option<u64>| {
            let digest = |event: &Event| FxBuildHasher.hash_one((event.id, event.kind, event.name));
            let words = events
                .iter()
                .flat_map(|event| [digest(event), ((event.micros + 500) / 1000) as u64])
                .chain(input);
            xxhash_rust::xxh3::xxh3_64(
                &words.map(u64::to_le_bytes).collect::<Vec<_>>().into_flattened(),
            )
        };
        let input = events
            .first()
            .filter(|first| first.kind == Kind::ExecutionStarted)
            .and_then(|first| first.number);
        let is_finished = events.last().is_some_and(|last| last.kind.ends_execution());
        if !self.openings.insert(hash(&events[..events.len().min(3)], input))
            && !is_finished
            && !is_logged
        {
            return false;
        }
        let alike =
            self.timelines.entry(hash(events, None)).or_insert_with(|| Vec::with_capacity(1));
        // A log may leave inputs out.
        let is_same = |entry: &&mut (Option<u64>, bool)| {
            !(entry.1 && is_logged) && entry.0.zip(input).is_none_or(|(left, right)| left == right)
        };
        match alike.iter_mut().find(is_same) {
            Some(same) => same.1 |= is_logged,
            None => {
                alike.push((input, is_logged));
                return true;
            }
        }
        false
    }
}
