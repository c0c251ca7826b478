//! Renders Terraform's templates: strings, heredocs and template files, with their directives.

use std::rc::Rc;

use hcl_edit::template::{Directive, Element, ForDirective};
use sidecar_diagnostic::wording::quoted;
use sidecar_model::Excerpt;

use super::{
    evaluate::{Evaluator, Frame},
    value::{Data, Place, Source, Value, Writer},
};
use crate::stored::document::range;

impl Evaluator<'_> {
    pub(super) fn render<'e>(
        &mut self,
        elements: impl Iterator<Item = &'e Element>,
        frame: &Frame,
        place: &Place,
    ) -> Value {
        let elements: Vec<&Element> = elements.collect();
        if let [Element::Interpolation(only)] = elements[..] {
            return self.evaluate(&only.expr, frame);
        }
        let mut writer = Writer::new(place);
        self.write(
            elements.into_iter(),
            &Frame { needs_value: false, ..frame.clone() },
            &mut writer,
        );
        writer.finish()
    }

    /// Renders all of a file. `None` if it is not a well-formed template.
    pub(super) fn render_file(
        &mut self,
        source: &Rc<Source>,
        variables: Option<&Value>,
    ) -> Option<Value> {
        let template = hcl_edit::parser::parse_template(&source.text).ok()?;
        let mut frame = Frame::of(source);
        for (key, value) in variables.and_then(Value::entries).unwrap_or_default() {
            frame.variables.extend(key.text().map(|key| (key.to_owned(), value)));
        }
        let place = Place { source: Rc::clone(source), range: range(0, source.text.len()) };
        Some(self.render(template.iter(), &frame, &place))
    }

    fn write<'e>(
        &mut self,
        elements: impl Iterator<Item = &'e Element>,
        frame: &Frame,
        writer: &mut Writer,
    ) {
        for element in elements {
            let place = frame.place(element);
            match element {
                _ if !self.may_go_on() => return,
                Element::Literal(text) => writer.excerpt.append(&located(text.value(), &place)),
                Element::Interpolation(interpolation) => {
                    let value = self.evaluate(&interpolation.expr, frame);
                    writer.interpolate(&value, place.range);
                }
                Element::Directive(directive) => match &**directive {
                    Directive::If(choice) => {
                        let condition = &choice.if_expr.cond_expr;
                        let holds = match self.evaluate(condition, frame).data {
                            Data::Bool(holds) => holds,
                            _ => self.assume(frame.place(condition), "this directive"),
                        };
                        let otherwise =
                            choice.else_expr.as_ref().map(|otherwise| &otherwise.template);
                        if let Some(body) =
                            if holds { Some(&choice.if_expr.template) } else { otherwise }
                        {
                            self.write(body.iter(), frame, writer);
                        }
                    }
                    Directive::For(repetition) => self.repeat(repetition, frame, writer),
                },
            }
        }
    }

    fn repeat(&mut self, repetition: &ForDirective, frame: &Frame, writer: &mut Writer) {
        let head = &repetition.for_expr;
        let entries = self.evaluate(&head.collection_expr, frame).entries().unwrap_or_else(|| {
            let place = frame.place(&head.collection_expr);
            let written = quoted(&place.source.text[place.range]);
            self.notes.push((
                place,
                format!("this directive depends on {written}, which is taken to have one item"),
            ));
            let item = frame.place(&head.value_var).unknown();
            vec![(item.clone(), item)]
        });
        let names = (head.key_var.as_ref().map(|name| name.as_str()), head.value_var.as_str());
        for entry in entries {
            self.write(head.template.iter(), &frame.with(names, entry), writer);
        }
    }
}

/// `text`, with each letter found at `place`, past escapes and stripped indentation.
pub(super) fn located(text: &str, place: &Place) -> Excerpt {
    let mut excerpt = Excerpt::default();
    let mut at = usize::from(place.range.start());
    let written = place.source.text.get(std::ops::Range::from(place.range)).unwrap_or_default();
    if written.len() == text.len() {
        excerpt.push(text, place.range);
        return excerpt;
    }
    /// How far ahead a letter is looked for, apart from white space.
    const MAX_ESCAPE: usize = 2;
    let mut rest = written;
    for letter in text.chars() {
        let blank = if letter.is_whitespace() { 0 } else { rest.len() - rest.trim_start().len() };
        let found =
            rest[blank..].char_indices().take(MAX_ESCAPE).find(|&(_, other)| other == letter);
        let (skipped, length) =
            found.map_or((0, 0), |(offset, _)| (blank + offset, letter.len_utf8()));
        // An escape such as `\n` stands for a letter that it does not contain.
        let length = if found.is_none() && rest.starts_with('\\') && rest.is_char_boundary(2) {
            2
        } else {
            length
        };
        excerpt.push(letter.encode_utf8(&mut [0; 4]), range(at + skipped, at + skipped + length));
        at += skipped + length;
        rest = &rest[skipped + length..];
    }
    excerpt
}
