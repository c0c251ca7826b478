//! Prints a tree as users see it, with chunks hidden.

use std::fmt;

use rowan::NodeOrToken;

use crate::tree::Tree;

/// Deeper lines give their depth as a number, or the output would grow with its square.
const MAX_INDENT: usize = 40;

/// One line for each node and token, indented by depth.
impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:?}", self.root())?;
        let mut stack = vec![self.root().visible()];
        while let Some(children) = stack.last_mut() {
            let Some(child) = children.next() else {
                stack.pop();
                continue;
            };
            write!(f, "{:1$}", "", 2 * stack.len().min(MAX_INDENT))?;
            if stack.len() > MAX_INDENT {
                write!(f, "[{}] ", stack.len())?;
            }
            match child {
                NodeOrToken::Token(token) => writeln!(f, "{token:?}")?,
                NodeOrToken::Node(node) => {
                    writeln!(f, "{node:?}")?;
                    stack.push(node.visible());
                }
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tree").field("root", &self.root()).field("errors", &self.errors()).finish()
    }
}
