//! Simulated executions of one workflow, written as AWS writes their histories and logs.

use std::fmt::Write;

use fastrand::Rng;

/// It has a Parallel, a Map, a Retry, a Catch and a Choice.
pub const WORKFLOW: &str = r#"{"StartAt": "Prepare", "States": {
  "Prepare": {"Type": "Parallel", "ResultPath": "$.prepared", "Next": "Route", "Branches": [
    {"StartAt": "Reserve", "States": {"Reserve": {"Type": "Task", "Resource": "r", "End": true,
      "Retry": [{"ErrorEquals": ["Busy"], "MaxAttempts": 2}]}}},
    {"StartAt": "Quote", "States": {"Quote": {"Type": "Task", "Resource": "q", "End": true,
      "Catch": [{"ErrorEquals": ["States.ALL"], "Next": "Guess"}]}, "Guess": {"Type": "Pass", "End": true}}}]},
  "Route": {"Type": "Choice", "Choices": [{"Variable": "$.big", "BooleanEquals": true, "Next": "Parcels"}], "Default": "Done"},
  "Parcels": {"Type": "Map", "ItemsPath": "$.parcels", "Next": "Done", "ItemProcessor": {"StartAt": "Pack", "States": {
    "Pack": {"Type": "Task", "Resource": "p", "End": true}}}},
  "Done": {"Type": "Succeed"}}}"#;

/// How a Task really behaves.
pub struct Task {
    /// Its state.
    pub name: &'static str,
    /// The probability that an attempt succeeds.
    pub success: f64,
    /// The share of `Busy` among its failures. The others are `Broken`.
    pub busy: f64,
    /// How long an attempt takes.
    pub millis: u64,
}

/// In the order of the definition.
pub const TASKS: [Task; 3] = [
    Task { name: "Reserve", success: 0.7, busy: 0.8, millis: 200 },
    Task { name: "Quote", success: 0.9, busy: 0.0, millis: 350 },
    Task { name: "Pack", success: 0.97, busy: 0.0, millis: 1500 },
];
/// The probability that `Route` goes to `Parcels`.
pub const BIG: f64 = 0.4;
/// The mean number of items.
pub const ITEMS: u64 = 3;
/// Every payload has it.
pub const SECRET: &str = "card-4242";

struct Event {
    millis: u64,
    /// An index among the events as they were made.
    previous: Option<usize>,
    kind: String,
    /// Members of a JSON object.
    details: String,
}

/// One run, with its branches and items interleaved by time.
pub struct Execution {
    number: u64,
    events: Vec<Event>,
}

impl Execution {
    /// Executions with consecutive numbers overlap in time.
    pub fn simulate(random: &mut Rng, number: u64) -> Self {
        let mut execution = Self { number, events: Vec::new() };
        let input = format!(r#""input":"{{\"order\":{number},\"card\":\"{SECRET}\"}}""#);
        execution.add(None, 0, "ExecutionStarted", &input);
        match execution.run(random) {
            Ok(last) => execution.add(Some(last), 1, "ExecutionSucceeded", ""),
            Err(last) => execution.add(Some(last), 1, "ExecutionFailed", r#""error":"Broken""#),
        };
        execution
    }

    /// The last event, as an error if the run fails.
    fn run(&mut self, random: &mut Rng) -> Result<usize, usize> {
        let entered = self.state(None, "Parallel", "Entered", "Prepare");
        let started = self.add(Some(entered), 0, "ParallelStateStarted", "");
        let reserved = self.task(random, started, &TASKS[0], 2);
        let quoted = self.task(random, started, &TASKS[1], 0).unwrap_or_else(|failed| {
            let exited = self.state(Some(failed), "Task", "Exited", "Quote");
            self.instant(exited, "Pass", "Guess")
        });
        let joined = self.join("Parallel", "Prepare", &[reserved, Ok(quoted)])?;
        let mut last = self.instant(joined, "Choice", "Route");
        if random.f64() < BIG {
            let entered = self.state(Some(last), "Map", "Entered", "Parcels");
            let length = random.u64(1..2 * ITEMS);
            let started =
                self.add(Some(entered), 0, "MapStateStarted", &format!(r#""length":{length}"#));
            let item = |index: u64| {
                let details = format!(r#""name":"Parcels","index":{index}"#);
                let begun = self.add(Some(started), index, "MapIterationStarted", &details);
                self.task(random, begun, &TASKS[2], 0)
            };
            let items: Vec<_> = (0..length).map(item).collect();
            last = self.join("Map", "Parcels", &items)?;
        }
        Ok(self.instant(last, "Succeed", "Done"))
    }

    fn task(
        &mut self,
        random: &mut Rng,
        after: usize,
        task: &Task,
        mut retries: u32,
    ) -> Result<usize, usize> {
        let mut last = self.state(Some(after), "Task", "Entered", task.name);
        let mut delay = 0;
        loop {
            let payload = format!(
                r#""parameters":"{{\"card\":\"{SECRET}\",\"note\":\"{}\"}}""#,
                "x".repeat(120)
            );
            let scheduled = self.add(Some(last), delay, "TaskScheduled", &payload);
            let started = self.add(Some(scheduled), 10, "TaskStarted", "");
            if random.f64() < task.success {
                let succeeded = self.add(Some(started), task.millis - 10, "TaskSucceeded", "");
                return Ok(self.state(Some(succeeded), "Task", "Exited", task.name));
            }
            let error = if random.f64() < task.busy { "Busy" } else { "Broken" };
            let details = format!(r#""error":"{error}","cause":"{SECRET}""#);
            last = self.add(Some(started), task.millis - 10, "TaskFailed", &details);
            if error != "Busy" || retries == 0 {
                return Err(last);
            }
            retries -= 1;
            delay = 1000;
        }
    }

    fn join(
        &mut self,
        kind: &str,
        name: &str,
        ends: &[Result<usize, usize>],
    ) -> Result<usize, usize> {
        let lasts = ends.iter().map(|&(Ok(last) | Err(last))| last);
        let last = lasts.max_by_key(|&last| self.events[last].millis);
        if ends.iter().any(Result::is_err) {
            return Err(self.add(last, 1, &format!("{kind}StateFailed"), ""));
        }
        self.add(last, 1, &format!("{kind}StateSucceeded"), "");
        let exited = self.state(last, kind, "Exited", name);
        self.events[exited].millis += 1;
        Ok(exited)
    }

    fn instant(&mut self, after: usize, kind: &str, name: &str) -> usize {
        let entered = self.state(Some(after), kind, "Entered", name);
        self.state(Some(entered), kind, "Exited", name)
    }

    fn state(&mut self, previous: Option<usize>, kind: &str, verb: &str, name: &str) -> usize {
        let details = format!(r#""name":"{name}","input":"{{\"card\":\"{SECRET}\"}}""#);
        self.add(previous, 0, &format!("{kind}State{verb}"), &details)
    }

    fn add(&mut self, previous: Option<usize>, delay: u64, kind: &str, details: &str) -> usize {
        let millis = previous
            .map_or(1_700_000_000_000 + 70 * self.number, |earlier| self.events[earlier].millis)
            + delay;
        self.events.push(Event {
            millis,
            previous,
            kind: kind.to_owned(),
            details: details.to_owned(),
        });
        self.events.len() - 1
    }

    /// In order of time, each with its id and that of its previous event.
    fn numbered(&self) -> impl Iterator<Item = (usize, usize, &Event)> {
        let mut order: Vec<usize> = (0..self.events.len()).collect();
        order.sort_by_key(|&index| self.events[index].millis);
        let mut ids = vec![0; order.len()];
        for (place, &index) in order.iter().enumerate() {
            ids[index] = place + 1;
        }
        order.into_iter().map(move |index| {
            let event = &self.events[index];
            (ids[index], event.previous.map_or(0, |earlier| ids[earlier]), event)
        })
    }

    /// The members of `events` in what `get-execution-history` prints.
    pub fn events(&self) -> Vec<String> {
        let written = |(id, previous, Event { millis, kind, details, .. }): (
            usize,
            usize,
            &Event,
        )| {
            let key = match ["StateEntered", "StateExited"]
                .into_iter()
                .find(|suffix| kind.ends_with(suffix))
            {
                Some(suffix) => suffix.replacen('S', "s", 1),
                None => kind[..1].to_lowercase() + &kind[1..],
            };
            let time = format!("{}.{:03}", millis / 1000, millis % 1000);
            format!(
                r#"{{"timestamp":{time},"type":"{kind}","id":{id},"previousEventId":{previous},"{key}EventDetails":{{{details}}}}}"#
            )
        };
        self.numbered().map(written).collect()
    }

    /// What `get-execution-history` prints.
    pub fn history(&self) -> String {
        format!("{{\"events\": [\n{}\n]}}\n", self.events().join(",\n"))
    }

    /// The lines that CloudWatch Logs has, each with its time.
    pub fn log(&self) -> Vec<(u64, String)> {
        let written = |(id, previous, Event { millis, kind, details, .. }): (
            usize,
            usize,
            &Event,
        )| {
            let mut line = format!(r#"{{"id":"{id}","type":"{kind}","details":{{{details}}},"#);
            _ = writeln!(
                line,
                r#""previous_event_id":"{previous}","event_timestamp":"{millis}","execution_arn":"arn:aws:states:eu-west-1:0:execution:m:{}"}}"#,
                self.number
            );
            (*millis, line)
        };
        self.numbered().map(written).collect()
    }
}
