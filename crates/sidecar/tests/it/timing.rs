//! Time and observations at sizes that no enumeration reaches, against closed forms.

use sidecar::{Edit, Language, Percentile, Reliability, Report, Status, Strategies, Strategy};

use crate::{assert_close, mini, options, start, value};

fn timed(text: &str, config: &str) -> Report {
    start(Language::mini(), text, config, options(|options| options.percentiles = true)).verify().0
}

fn result(report: Report) -> Reliability {
    report.reliability.clone().unwrap_or_else(|| panic!("{report:#?}"))
}

fn p99(result: &Reliability) -> Option<f64> {
    result.percentiles["time"].get(Percentile::P99)
}

#[test]
fn five_hundred_observations_keep_their_digits() {
    // The first half all but rules out one coin, by 1e-325, and the second half brings it back.
    let text = "const RATE = [0.2, 0.01, 0.002, 0.0401]; var coin: 0..1; query which = coin;
        begin coin := *(0..1); f();
        for i in 1..250 do observe *(RATE[coin]); endfor;
        for i in 1..250 do observe *(RATE[2 + coin]); endfor; f(); end";
    let odds = (0.01 * 0.0401 / (0.2 * 0.002_f64)).powi(250);
    for cost in ["", ", cost = { time = 3 }"] {
        let found = result(mini(text, &format!("functions.f = {{ success = 1{cost} }}")));
        assert_close(found.queries[0].mean.unwrap(), odds / (1.0 + odds));
        assert_eq!(found.value, Some(1.0));
        assert_close(found.costs.get("time").copied().unwrap_or(6.0), 6.0);
    }
}

#[test]
fn a_failure_before_the_observations_outweighs_them_and_the_query_stays_exact() {
    let text = "query heads = coin; begin f(); coin := *(0.5);
        for i in 1..500 do observe *(coin ? 0.0101 : 0.01); endfor; end";
    let found = result(mini(text, "functions.f = 0.9"));
    assert_eq!(found.unreliability, Some(1.0));
    assert_close(found.queries[0].mean.unwrap(), 1.0 / (1.0 + 1.01_f64.powi(-500)));
}

#[test]
fn evidence_on_a_wide_network_is_solved_without_listing_its_states() {
    let causes: String = (0..40).map(|index| format!("c{index} := *(0.1); ")).collect();
    let seen: String = (0..40)
        .map(|index| format!("observe *(c{index} || c{} ? 0.5 : 0.5); ", (index + 7) % 40))
        .collect();
    let text = format!("query first = c0; begin {causes}{seen} observe c0 || c1; end");
    assert_close(result(mini(&text, "")).queries[0].mean.unwrap(), 0.1 / 0.19);
}

#[test]
fn observations_that_no_run_meets_are_an_error() {
    let report = mini("begin x := *(0.5); observe x; observe !x; end", "");
    assert_eq!(report.status(), Status::BadInput);
    assert!(report.diagnostics[0].message.contains("no run is left"));
}

#[test]
fn a_hundred_times_the_shards_take_a_few_times_the_work() {
    let config =
        "functions.shard = { success = 0.99999, cost = { time = { 10 = 0.9999, 500 = 0.0001 } } }";
    let solve = |shards: i32| {
        let text = format!(
            "begin forall i in 1..{shards} do shard(); spend time *(0..99); endforall; end"
        );
        start(Language::mini(), &text, config, options(|options| options.percentiles = true))
            .verify()
    };
    let ((few, little), (many, more)) = (solve(10), solve(1000));
    assert_close(value(&many), 0.99999_f64.powi(1000));
    assert!(p99(&result(few)) < Some(110.0) && p99(&result(many)) > Some(500.0));
    assert!(more.solver_units < 6 * little.solver_units, "{more:?} {little:?}");
}

#[test]
fn the_mean_of_two_unbounded_branches_is_exact() {
    let branch = "while *(0.999) do spend time 1; endwhile;";
    let sooner = 0.999_f64.powi(2) / (1.0 - 0.999_f64.powi(2));
    for (keyword, mean) in [("race", sooner), ("parallel", 2.0 * 999.0 - sooner)] {
        let found =
            result(timed(&format!("begin {keyword} {branch} also {branch} end{keyword}; end"), ""));
        assert_close(found.costs["time"], mean);
    }
}

#[test]
fn a_rare_time_out_keeps_its_digits() {
    let text = "begin within 59 do for i in 1..60 do spend time *(0..1); endfor; endwithin; end";
    assert_close(result(mini(text, "")).unreliability.unwrap(), 0.5_f64.powi(60));
}

#[test]
fn a_deadline_far_in_the_tail_is_not_left_to_the_fourier_transform() {
    let text = "begin for i in 1..8 do spend time *(0..9999); endfor; end";
    let config = "[[deadline]]\ncost = \"time\"\nat_most = 2\nprobability = 0.5";
    let found = result(timed(text, config));
    assert_close(found.deadlines[0].probability, 45e-32);
    assert_eq!(found.percentiles["time"].get(Percentile::P50), Some(39_996.0));
    assert_eq!(found.holds(), Some(false));
}

#[test]
fn a_time_out_ends_a_loop_that_never_would() {
    let text =
        "begin try within 50 do while true do spend time 3; spend money 1; endwhile; endwithin;
        catch spend time 1; assert false; endtry; end";
    let report = timed(text, "");
    assert!(!report.safety[0].holds);
    let found = result(report);
    assert_eq!(
        (found.nontermination, found.costs["time"], p99(&found)),
        (Some(0.0), 51.0, Some(51.0))
    );
    assert_eq!(found.costs["money"], f64::INFINITY);
}

#[test]
fn a_percentile_that_too_few_runs_reach_is_none() {
    let found = result(timed(
        "begin spend time 4; if *(0.05) then while true do skip; endwhile; endif; end",
        "",
    ));
    let amounts: Vec<_> = found.percentiles["time"].iter().map(|(_, amount)| amount).collect();
    assert_eq!(amounts, [Some(4.0), Some(4.0), None, None]);
}

#[test]
fn times_in_a_very_fine_unit_cost_no_more() {
    let config = "functions.f = { success = 1, cost = { time = { 1 = 0.5, 3000000000 = 0.48, 70000000001 = 0.02 } } }";
    let found = result(timed("begin f(); f(); f(); end", config));
    assert_eq!(p99(&found), Some(76_000_000_001.0));
}

#[test]
fn an_edit_to_one_call_of_a_page_convolves_along_one_path() {
    let (text, config) = sidecar_testkit::workloads::page(50);
    let percentiles = options(|options| options.percentiles = true);
    let mut session = start(Language::mini(), &text, &config, percentiles);
    let (_, cold) = session.verify();
    let limit = text[text.len() / 2..].find("within ").unwrap() + text.len() / 2 + "within ".len();
    session.edit(&[Edit::new(limit..limit + 1, "4")]).unwrap();
    let (report, edit) = session.verify();
    assert!(6 * edit.solver_units < cold.solver_units, "{edit:?} {cold:?}");

    let direct = options(|options| {
        options.percentiles = true;
        options.strategies = Strategies::default().without(Strategy::Fourier);
    });
    let edited = session.subject().tree().text().to_string();
    assert!(report.agrees_with(&start(Language::mini(), &edited, &config, direct).verify().0));
}

#[test]
fn the_new_words_are_still_names() {
    let text = "const real = 2; var within: 0..real; var spend[2]: bool; var query: 0..1;
        proc observe(race: bool) do if race then fail; endif; endproc;
        proc min(a: 0..2, b: 0..2): 0..2 do return b; endproc;
        begin within := min(0, real); also := parallel(); spend[0] := also; endrace(); forall := true;
        for endwithin in 1..within do observe(spend[0] && forall); endfor; query := 1; max(); end";
    let found = value(&mini(text, "defaults = { success = 0.5, returns_true = 0.25 }"));
    assert_close(found, 0.125 * 0.75);
}

#[test]
fn a_real_constant_can_be_replaced_and_an_integer_stays_whole() {
    let text = "const P = 0.5; const N = 2; begin assert *(1 - P / N); end";
    assert_eq!(result(mini(text, "constants.P = 2e-30")).unreliability, Some(1e-30));
    assert_eq!(mini(text, "constants.N = 2.5").status(), Status::BadInput);
}

#[test]
fn interleaved_branches_keep_their_own_variables_in_the_factored_solver() {
    let text = "proc visit() do for i in 0..*(0..1) do poll(); endfor; endproc;
        begin parallel visit(); also visit(); also visit(); endparallel; read(); end";
    let config = r#"[[property]]
        name = "ordered"
        initial = "early"
        transitions = [["early", "read", "early"], ["early", "poll", "late"], ["late", "poll", "late"]]"#;
    let factored = options(|options| {
        options.strategies = Strategies::default()
            .forcing(Strategy::ReachabilityFixpoint)
            .without(Strategy::Batching);
    });
    let (report, _) = start(Language::mini(), text, config, factored).verify();
    assert!(!report.safety.iter().find(|verdict| verdict.name == "ordered").unwrap().holds);
}

#[test]
fn a_branch_that_always_stops_its_run_is_not_passed_over() {
    let text = "begin race open(); also observe false; endrace; end";
    let report = mini(text, "pair = [{ name = 'file', acquire = 'open', release = 'close' }]");
    assert!(report.safety.iter().all(|verdict| verdict.holds), "{report:#?}");
    assert!(report.safety.iter().any(|verdict| verdict.name == "file"));
}
