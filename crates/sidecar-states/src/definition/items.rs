//! Reads the fields of a Map that say what its items are, and what each run of its processor gets.

use super::{flow::Part, template::DataReader};
use crate::{
    data::{Bindings, Effect, Expr, Mention, Moment, Probe},
    json::Json,
    spans::field,
};

/// Numbers that a Map may take from its input, by the object that they stand in.
const AMOUNTS: [(&[&str], &str); 6] = [
    (&[], "MaxConcurrency"),
    (&[], "ToleratedFailureCount"),
    (&[], "ToleratedFailurePercentage"),
    (&["ItemBatcher"], "MaxItemsPerBatch"),
    (&["ItemBatcher"], "MaxInputBytesPerBatch"),
    (&["ItemReader", "ReaderConfig"], "MaxItems"),
];

impl DataReader {
    /// The array of a Map's items, and what each run of its processor starts with.
    pub(super) fn items<S, T>(
        &mut self,
        fields: &Json<S, T>,
        input: &Expr,
        is_distributed: bool,
    ) -> (Expr, Effect) {
        let state = Part::state(fields);
        let bindings = Bindings::of(input.clone());
        for (keys, amount) in AMOUNTS {
            if let Some(fields) = keys.iter().try_fold(fields, |object, key| object.get(key)) {
                let path = keys.iter().fold(Vec::new(), |path, key| field(&path, key));
                self.amount(&Part { fields, path: &path }, amount, input);
            }
        }
        let mut inner = |key: &str, templates: &[&str]| {
            self.shaped(
                &Part { fields: fields.get(key)?, path: &field(&[], key) },
                templates,
                &bindings,
            )
        };
        inner("ItemReader", &["Parameters", "Arguments"]);
        inner("ResultWriter", &["Parameters", "Arguments"]);
        let batch_input = inner("ItemBatcher", &["BatchInput"]);

        let items = if fields.get("ItemReader").is_some() {
            Expr::Unknown
        } else {
            let written = self.shaped(&state, &["Items"], &bindings);
            written.unwrap_or_else(|| self.selected(&state, "ItemsPath", input.clone()))
        };
        // A distributed Map can also go through the members of an object.
        if !is_distributed {
            let text = fields.get("ItemsPath").and_then(Json::text).map_or("$", |text| text);
            let root = text.to_owned();
            let array =
                Mention { text: root.clone(), root, base: items.clone(), steps: Vec::new() };
            self.require(array, Probe::IsArray, &field(&[], "ItemsPath"));
        }

        self.moment = Moment::EachItem;
        let item = Expr::ItemOf(Box::new(items.clone()));
        let with_item = Bindings { item: Some(item.clone()), ..bindings };
        let mut entry =
            self.shaped(&state, &["ItemSelector", "Parameters"], &with_item).unwrap_or(item);
        if fields.get("ItemBatcher").is_some() {
            let batch = ("Items".into(), Expr::ArrayOf(Box::new(entry)));
            let shared = batch_input.map(|value| ("BatchInput".into(), value));
            entry = Expr::Object(std::iter::once(batch).chain(shared).collect());
        }
        let entry = if is_distributed {
            Effect::Execution { input: entry, keeps_variables: true }
        } else {
            Effect::of_output(entry)
        };
        (items, entry)
    }
}
