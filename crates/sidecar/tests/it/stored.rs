//! Workflows in templates and other files.

use std::path::Path;

use serde_json::{Value, json};
use sidecar::{Config, Engine, Excerpt, Language, Options, Report, Session, Severity};

const FLOW: &str = r#"{"StartAt": "Yes", "States": {
  "Yes": {"Type": "Task", "Resource": "${Fn}", "Next": "Café 1",
          "Retry": [{"ErrorEquals": ["States.ALL"], "MaxAttempts": 2}]},
  "Café 1": {"Type": "Wait", "Seconds": 400, "Next": "It's"},
  "It's": {"Type": "Choice", "Choices": [{"Variable": "$.a", "StringEquals": "b", "Next": "200"}]},
  "200": {"Type": "Succeed"}}}"#;

const YAML: &str = "\
StartAt: Yes
States:
  Yes:
    <<: &task {Type: Task}
    Resource: !GetAtt Fn.Arn
    Retry:
      - ErrorEquals: [States.ALL]
        MaxAttempts: 2
    Next: Café 1
  Café 1: {Type: Wait, Seconds: 400, Next: It's}
  It's:
    Type: Choice
    Choices: [{Variable: $.a, StringEquals: b, Next: 200}]
  200:
    Type: Succeed
";

fn indented(text: &str, by: usize) -> String {
    text.lines().map(|line| format!("{}{line}\n", " ".repeat(by))).collect()
}

fn template(property: &str) -> String {
    format!(
        "# é\nResources:\n  Flow:\n    Type: AWS::StepFunctions::StateMachine\n    Properties:\n      {property}\n"
    )
}

fn open(name: &str, text: &str) -> Vec<Excerpt> {
    Language::workflow()
        .excerpts(Path::new(name), text)
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn verify(excerpt: &Excerpt) -> Report {
    let mut config = Config::parse("[defaults]\nsuccess = 0.5").unwrap();
    excerpt.complete(&mut config);
    Session::new(Engine::Salsa, Language::workflow(), excerpt.text(), config, Options::default())
        .verify()
        .0
}

#[test]
fn every_form_gives_the_same_results_and_points_into_its_own_file() {
    let (before, after) = FLOW.split_once("${Fn}").unwrap();
    let joined = json!({"Fn::Join": ["", [before, {"Fn::GetAtt": ["Fn", "Arn"]}, after]]});
    let in_json = |properties: Value| {
        format!("{:#}", json!({"Resources": {"Flow": {"Properties": properties}}}))
    };
    let forms = [
        ("flow.txt", FLOW.to_owned()),
        ("flow.asl.yaml", YAML.to_owned()),
        ("flow.yml", YAML.replace("!GetAtt Fn.Arn", "%FUNCTION%")),
        ("flow.yml", YAML.replace('\n', "\r\n")),
        ("template.yaml", template(&format!("Definition:\n{}", indented(YAML, 8)))),
        ("template.yaml", template(&format!("DefinitionString: !Sub |\n{}", indented(FLOW, 8)))),
        (
            "template.yaml",
            template(&format!(
                "DefinitionString: !Sub\n        - >-\n{}        - Fn: !Ref F",
                indented(FLOW, 10)
            )),
        ),
        (
            "template.yaml",
            template(&format!(
                "DefinitionString: '{}'",
                indented(&FLOW.replace('\'', "''"), 8).trim()
            )),
        ),
        ("template.yaml", template(&format!("DefinitionString: {joined}"))),
        ("stack.template.json", in_json(json!({"DefinitionString": joined}))),
        (
            "stack.json",
            in_json(json!({"DefinitionString": {"Fn::Sub": FLOW}})).replace('é', "\\u00e9"),
        ),
        (
            "stack.json",
            in_json(json!({"Definition": serde_json::from_str::<Value>(FLOW).unwrap()})),
        ),
        (
            "serverless.yml",
            format!(
                "stepFunctions:\n  stateMachines:\n    Flow:\n      definition:\n{}",
                indented(YAML, 8)
            ),
        ),
        (
            "main.tf",
            format!(
                "resource \"aws_sfn_state_machine\" \"Flow\" {{\n  definition = <<-EOF\n{}\n  EOF\n}}\n",
                FLOW.replace("${Fn}", "${fn[\"a\"].arn}")
            ),
        ),
    ];
    let plain = verify(&Excerpt::whole(FLOW));
    assert_eq!(crate::value(&plain), 0.875);
    for (name, text) in forms {
        let [excerpt] = &open(name, &text)[..] else { panic!("{text}") };
        assert_eq!(excerpt.name.as_deref(), (!name.starts_with("flow")).then_some("Flow"));
        let report = verify(excerpt);
        assert_eq!(
            (&report.reliability, &report.execution),
            (&plain.reliability, &plain.execution),
            "{text}"
        );
        let [no_default] = &report.diagnostics[..] else { panic!("{report:#?}") };
        let place = excerpt.outward(no_default.range);
        assert_eq!(text[place].replace(['"', '\\'], "").replace("''", "'"), "It's", "{text}");
        assert!(
            no_default
                .range
                .contains(excerpt.inward(place.start() + sidecar::TextSize::new(2)).unwrap())
        );
    }
}

#[test]
fn a_file_may_hold_several_machines_and_say_which_are_express() {
    let machine = |name: &str, kind: &str| {
        format!("  {name}:\n    Properties:\n      Type: {kind}\n      Definition: *flow\n")
    };
    let text = format!(
        "Metadata:\n  shared: &flow\n{}Resources:\n{}{}",
        indented(YAML, 4),
        machine("Slow", "STANDARD"),
        machine("Quick", "EXPRESS")
    );
    let found: Vec<_> = open("template.yaml", &text)
        .iter()
        .map(|own| (own.name.clone().unwrap(), crate::value(&verify(own))))
        .collect();
    assert_eq!(found, [("Slow".to_owned(), 0.875), ("Quick".to_owned(), 0.0)]);
}

#[test]
fn a_file_that_cannot_be_opened_says_why() {
    let level = |level: usize| {
        format!("l{}: &l{0} [{}]\n", level + 1, vec![format!("*l{level}"); 9].join(", "))
    };
    let bomb = format!("l0: &l0 x\n{}", (0..30).map(level).collect::<String>());
    for (name, text, message, severity) in [
        ("a.yaml", "StartAt: [A\nStates: {", "this is not valid YAML", Severity::Error),
        ("a.yaml", &bomb, "the aliases here expand", Severity::Limit),
        ("a.yaml", "a: &a [*a]", "this alias stands inside its own anchor", Severity::Error),
        (
            "a.yaml",
            "Resources: {Queue: {Type: AWS::SQS::Queue}}",
            "there is no workflow in this file",
            Severity::Error,
        ),
        (
            "a.yaml",
            &template("DefinitionUri: flow.json"),
            "definition is in `flow.json`",
            Severity::Error,
        ),
        (
            "a.tf",
            "resource \"aws_sfn_state_machine\" \"y\" {\n definition = var.elsewhere\n}",
            "not known until it is deployed",
            Severity::Error,
        ),
    ] {
        let error = Language::workflow().excerpts(Path::new(name), text).unwrap_err();
        assert!(
            error.to_string().contains(message) && error.diagnostics[0].severity == severity,
            "{error}"
        );
    }
}
