//! What holds for the diagnostics of every language: `[findings]`, and bounds that bound nothing.

use sidecar_diagnostic::{Code, Diagnostic, Severity, wording::quoted};
use sidecar_model::{Config, FindingLevel, Inventory, Report, codes};

/// Allows, raises or denies each warning and note as `config` says. Errors stay as they are.
pub fn apply_findings(config: &Config, diagnostics: &mut Vec<Diagnostic>) {
    for (code, level) in config.findings() {
        diagnostics.retain_mut(|diagnostic| {
            let applies = diagnostic.severity < Severity::Error && diagnostic.code().name == code;
            if applies {
                diagnostic.severity = Severity::Warning;
                diagnostic.is_denied = level == FindingLevel::Deny;
            }
            !applies || level != FindingLevel::Allow
        });
    }
}

/// An error for each key of `[findings]` that is not one of the built-in codes, of `own_codes` or
/// of `rules`.
pub(crate) fn unknown_codes(
    config: &Config,
    own_codes: &[&'static Code],
    rules: &[String],
) -> Vec<Diagnostic> {
    let known = || {
        codes::ALL
            .iter()
            .chain(own_codes)
            .map(|code| code.name)
            .chain(rules.iter().map(String::as_str))
    };
    let unknown = config.keys("findings").filter(|&(code, _)| known().all(|name| name != code));
    let error = |(code, place): (&str, _)| {
        Diagnostic::error(format!("no warning has the code {}", quoted(code)), place)
            .in_config()
            .with_help(format!("the codes are {}", known().collect::<Vec<_>>().join(", ")))
            .with_suggestion(code, known())
    };
    unknown.map(error).collect()
}

/// A warning for each bound on a cost that nothing in the program has.
pub(crate) fn idle_bounds(
    config: &Config,
    report: &Report,
    inventory: impl FnOnce() -> Inventory,
) -> Vec<Diagnostic> {
    let Some(result) = &report.reliability else { return Vec::new() };
    let inventory = std::cell::LazyCell::new(inventory);
    let is_spent = |cost: &str| {
        inventory.costs.iter().any(|own| own == cost)
            || inventory.functions().any(|(name, _)| config.function(name).costs.contains_key(cost))
    };
    let bounded = result.requirements.iter().filter_map(|requirement| requirement.cost.as_deref());
    let warning = |cost: &str| {
        let message = format!(
            "nothing that the program calls has the cost {}, so its bound is always met",
            quoted(cost)
        );
        let others = config.cost_names().iter().map(String::as_str).filter(|other| is_spent(other));
        let place = config.place("require.cost", cost).unwrap_or_default();
        Diagnostic::warning(message, place)
            .in_config()
            .with_code(&codes::UNMATCHED_NAME)
            .with_suggestion(cost, others)
    };
    bounded
        .filter(|&cost| result.costs.get(cost) == Some(&0.0) && !is_spent(cost))
        .map(warning)
        .collect()
}
