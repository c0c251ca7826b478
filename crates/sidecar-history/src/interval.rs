//! Clopper and Pearson's bounds on a probability.

use statrs::function::beta::inv_beta_reg;

/// The probability is at least this, with that `confidence`, after so many `successes` in so many
/// `tries`.
pub fn lower_bound(successes: u64, tries: u64, confidence: f64) -> f64 {
    let doubt = 1.0 - confidence;
    let failures = tries.saturating_sub(successes);
    match (successes, failures) {
        (0, _) => 0.0,
        (_, 0) => doubt.powf(1.0 / successes as f64),
        _ => inv_beta_reg(successes as f64, failures as f64 + 1.0, doubt.clamp(0.0, 1.0)),
    }
}

/// The probability is between these, with that `confidence`.
///
/// ```
/// let [low, high] = sidecar_history::interval(7, 10, 0.95);
/// assert!((low - 0.34755).abs() < 1e-5 && (high - 0.93326).abs() < 1e-5);
/// ```
pub fn interval(successes: u64, tries: u64, confidence: f64) -> [f64; 2] {
    let each_side = (1.0 + confidence) / 2.0;
    [
        lower_bound(successes, tries, each_side),
        1.0 - lower_bound(tries.saturating_sub(successes), tries, each_side),
    ]
}
