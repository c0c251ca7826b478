//! A web page that makes many calls, for tail latency. Times are in milliseconds.

/// The program and its configuration. Each call has three tries, a time-out, jittered back-off and
/// a hedge, and a service of its own, whose latency is log-normal in 40 buckets.
pub fn page(calls: usize) -> (String, String) {
    let mut procedures = String::new();
    let mut body = String::new();
    let mut config = "[functions]\n".to_owned();
    for call in 0..calls {
        let median = 60 + call * 37 % 100;
        let hedge = 2 * median;
        let limit = 5 * median;
        procedures += &format!(
            "proc fetch{call}() do
  for attempt in 1..3 do
    try
      within {limit} do
        race service{call}(); also spend time {hedge}; service{call}(); endrace;
      endwithin;
      return;
    catch
      if attempt < 3 then spend time *(0..100 * attempt); endif;
    endtry;
  endfor;
  fail;
endproc;\n"
        );
        body += &format!("  fetch{call}();\n");
        config += &format!(
            "service{call} = {{ success = 0.97, cost = {{ time = {} }} }}\n",
            latency(median)
        );
    }
    config += "[[deadline]]\ncost = \"time\"\nat_most = 10000\nprobability = 0.9\n";
    (format!("{procedures}begin\n{body}end\n"), config)
}

/// A call to each of so many shards, each with a time-out and one retry.
pub fn shards(count: usize) -> (String, String) {
    let attempt = "within 400 do shard(); endwithin;";
    let text = format!(
        "begin\n  forall i in 1..{count} do\n    try {attempt} catch spend time *(0..200); {attempt} endtry;\n  endforall;\nend\n"
    );
    (
        text,
        format!(
            "[functions]\nshard = {{ success = 0.999, cost = {{ time = {} }} }}\n",
            latency(30)
        ),
    )
}

fn latency(median: usize) -> String {
    const SPREAD: f64 = 0.7;
    let buckets = (-15..25).map(|step| {
        let deviations = f64::from(step) / 6.0;
        (
            (median as f64 * (SPREAD * deviations).exp()).round(),
            (-deviations * deviations / 2.0).exp(),
        )
    });
    let mut weights = std::collections::BTreeMap::<u64, f64>::new();
    for (time, weight) in buckets {
        *weights.entry(time as u64).or_default() += weight;
    }
    let total: f64 = weights.values().sum();
    let entries: Vec<String> =
        weights.iter().map(|(time, weight)| format!("{time} = {}", weight / total)).collect();
    format!("{{ {} }}", entries.join(", "))
}
