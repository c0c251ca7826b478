//! Puts a small language on the flow layer. The tutorial walks through it.

use sidecar::{
    Config, Database, Document, Grammar, Language, LoadError, Node,
    flow::{Binding, Builtin, Construct, Constructs, Function, Literal, Naming, Parameter},
};

const GRAMMAR: &str = r#"
    steps = (step ";")+;
    step = call
        | "recipe" name:title "of" parameter:variable "{" body:steps "}"  -> recipe
        | "let" target:variable "=" value:value                          -> let
        | "if" condition:value "{" body:steps "}"                        -> if
        | "stop"                                                         -> stop;
    value = variable | call | "not" operand:value -> not;
    call = callee:variable "(" arguments:values? ")";
    values = value ("," value)*;
    variable = name:name;
    token name /[A-Za-z_]+/;
    trivia space /\s+/;
    read name as title after "recipe";
"#;

struct Recipes;

impl Constructs for Recipes {
    fn construct<'t>(&self, node: Node<'t>) -> Option<Construct<'t>> {
        Some(match node.label() {
            "steps" => Construct::Sequence(node.children().collect()),
            "recipe" => {
                let parameter =
                    Parameter::new(node.field("parameter")?.token("name")?.text(), None);
                let mut recipe = Function::new(vec![parameter], node.field("body"));
                recipe.naming = Naming::Declared;
                recipe.name = Some(node.token("name")?.text());
                Construct::Function(recipe)
            }
            "let" => Construct::Assign {
                targets: node.items("target"),
                values: node.items("value"),
                binding: Binding::New,
                rest: Literal::Unknown,
            },
            "if" => Construct::If {
                setup: None,
                branches: vec![(node.field("condition")?, node.field("body"))],
                otherwise: None,
            },
            "stop" => Construct::Return(Vec::new()),
            "not" => Construct::Not(node.field("operand")?),
            "call" => Construct::Call {
                callee: node.field("callee")?,
                method: None,
                arguments: node.items("arguments"),
            },
            "variable" => Construct::Name(node.token("name")?.text()),
            _ => return None,
        })
    }

    fn rules(&self) -> &'static str {
        r#"pair = [{ name = "heat", acquire = "light($X)", release = "turn_off($X)" }]"#
    }

    fn builtins(&self) -> &'static [(&'static str, Builtin)] {
        &[("give_up", Builtin::Raises)]
    }

    fn around_statement(&self) -> [&'static str; 2] {
        ["", ";"]
    }
}

const TEXT: &str = "
    recipe preheat of oven { light(oven); };
    recipe bread of oven {
        preheat(oven);
        if not risen() { stop; };
        turn_off(oven);
    };";

fn violations() -> Result<Vec<String>, LoadError> {
    let language = Language::new(Grammar::load(GRAMMAR)?).with_flow(&Recipes);
    let db = Database::default();
    let document = Document::new(&db, language, TEXT, Config::default());
    let violated = document.verdicts(&db).iter().filter(|verdict| !verdict.holds);
    Ok(violated.map(|verdict| verdict.name.clone()).collect())
}

fn main() -> Result<(), LoadError> {
    for name in violations()? {
        println!("{name}");
    }
    Ok(())
}

#[test]
fn the_oven_is_left_on_where_the_dough_has_not_risen() {
    assert_eq!(violations().unwrap(), ["heat: preheat(oven) in bread"]);
}
