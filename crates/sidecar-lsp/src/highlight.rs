//! Semantic tokens, from the names of tokens and the labels of their rules.

use lsp_types::{Position, SemanticToken, SemanticTokenType, SemanticTokens};
use sidecar::{Node, TextLen, TextRange, Token, Tree};

use crate::convert;

pub(crate) const TYPES: [SemanticTokenType; 8] = [
    SemanticTokenType::KEYWORD,
    SemanticTokenType::FUNCTION,
    SemanticTokenType::VARIABLE,
    SemanticTokenType::NUMBER,
    SemanticTokenType::STRING,
    SemanticTokenType::COMMENT,
    SemanticTokenType::OPERATOR,
    SemanticTokenType::PROPERTY,
];

pub(crate) fn semantic_tokens(tree: &Tree, range: TextRange) -> SemanticTokens {
    let (mut data, mut previous) = (Vec::new(), Position::default());
    for (parent, token) in tree.root().tokens_in(range) {
        let Some(token_type) = token_type(parent, token).and_then(|own| TYPES.iter().position(|known| *known == own))
        else {
            continue;
        };
        let mut offset = token.range().start();
        // Not every client takes a token of several lines.
        for line in token.text().split_inclusive(['\r', '\n']) {
            let length = line.trim_end_matches(['\r', '\n']).encode_utf16().count() as u32;
            if length > 0 {
                let start = convert::position(tree.text(), offset);
                let delta_start =
                    if start.line == previous.line { start.character - previous.character } else { start.character };
                data.push(SemanticToken {
                    delta_line: start.line - previous.line,
                    delta_start,
                    length,
                    token_type: token_type as u32,
                    token_modifiers_bitset: 0,
                });
                previous = start;
            }
            offset += line.text_len();
        }
    }
    SemanticTokens { result_id: None, data }
}

fn token_type(parent: Node<'_>, token: Token<'_>) -> Option<SemanticTokenType> {
    Some(match (token.name(), parent.label()) {
        ("comment", _) => SemanticTokenType::COMMENT,
        ("name", "call" | "callee" | "heading" | "misplaced-call") => SemanticTokenType::FUNCTION,
        ("name", "choice") | ("string", "member") => SemanticTokenType::PROPERTY,
        ("name" | "counter-name" | "placeholder", _) => SemanticTokenType::VARIABLE,
        ("number" | "integer", _) => SemanticTokenType::NUMBER,
        ("string", _) => SemanticTokenType::STRING,
        (":=" | "==" | "!=" | "&&" | "||" | "!" | "*", _)
        | ("<" | "<=" | ">" | ">=" | "+" | "-" | "negate" | "times" | "/" | "%" | ".." | "=", _) => {
            SemanticTokenType::OPERATOR
        }
        (word, _) if token.is_literal() && word.starts_with(char::is_alphabetic) => SemanticTokenType::KEYWORD,
        _ => return None,
    })
}
