//! The names in expressions, and the space in which each is sought.

use super::builtins::Family;
use super::lookup::Position;
use super::statements::Resolver;
use super::*;
use crate::syntax::tree::{Argument, ExprKind, Instance};

/// A piece of a statement that holds names.
pub(super) enum Operand<'a> {
    Expr(&'a Expr),
    /// An expression whose members, or whose items' members, the declaration that it defines has too.
    Alias(&'a Expr),
    /// The type of the part or option that it defines.
    Instance(&'a Instance),
    Name(&'a Name),
    /// A type that the model declares, after its module if that is written, of the argument that it defines.
    Type(Option<&'a Name>, &'a Name),
    /// The path of a transition.
    Transition(&'a Expr),
}

impl<'a> Resolver<'a> {
    pub fn operand(&mut self, operand: Operand<'a>, at: Position) {
        let like = match operand {
            Operand::Expr(expr) => return self.expr(expr, Space::Value, at),
            Operand::Transition(expr) => return self.expr(expr, Space::Transition, at),
            Operand::Type(module, name) => return self.argument_type(module, name, at),
            Operand::Name(name) => Some(self.name(&name.text, name.span, Space::Value, at)),
            Operand::Alias(expr) => self.path(expr, Space::Value, at),
            Operand::Instance(instance) => self.instance(instance, at),
        };
        if let (Some(id), Some(like)) = (at.defines, like) {
            self.names.declarations[id].detail = Detail::Like(like);
        }
    }

    pub fn mention(&mut self, name: &'a str, span: Span, role: Role, block: BlockId) -> usize {
        self.names.mentions.push(Mention { name, span, role, targets: Targets::new(), block });
        self.names.mentions.len() - 1
    }

    fn name(&mut self, name: &'a str, span: Span, space: Space, at: Position) -> usize {
        self.refer(name, span, space, at.block, self.names.look_up(name, space, at))
    }

    /// Records what a name means, and gives its mention.
    fn refer(&mut self, name: &'a str, span: Span, space: Space, block: BlockId, meaning: Meaning) -> usize {
        self.names.meanings.insert(Occurrence::new(block, name), meaning);
        let mention = self.mention(name, span, Role::Reads(space), block);
        self.names.mentions[mention].targets = self.names.targets(meaning);
        mention
    }

    /// An expression whose members nothing asks for.
    fn expr(&mut self, expr: &'a Expr, space: Space, at: Position) {
        let mention = self.path(expr, space, at);
        let is_known = |mention: usize| !self.names.mentions[mention].targets.is_empty();
        if self.audience == Audience::Compiler
            && matches!(expr.kind, ExprKind::Name(_))
            && mention.is_some_and(is_known)
        {
            self.names.mentions.pop();
        }
    }

    /// Any expression. For a path, whose last name is in `space`, it gives the mention of that name.
    fn path(&mut self, expr: &'a Expr, space: Space, at: Position) -> Option<usize> {
        let in_model = Position::model(at.block);
        with_stack(|| match &expr.kind {
            ExprKind::Name(name) => Some(self.name(name, expr.span, space, at)),
            ExprKind::Member(owner, member) => {
                Some(self.dotted_name(expr, member, space, at.block).unwrap_or_else(|| {
                    let owner_at = if self.starts_with_measure(owner, at) { at } else { in_model };
                    let owner = self.path(owner, Space::Value, owner_at);
                    self.mention(&member.text, member.span, Role::Member(space, owner), at.block)
                }))
            }
            ExprKind::Index(list, index) => {
                self.expr(index, Space::Value, in_model);
                self.path(list, space, at)
            }
            ExprKind::All(inner) | ExprKind::Bracketed(inner) => self.path(inner, space, at),
            ExprKind::Call(callee, arguments) => {
                let mention = self.path(callee, Space::Function, at);
                let meaning = if let ExprKind::Name(name) = &callee.kind {
                    self.names.meaning(at.block, name)
                } else {
                    Meaning::Unknown
                };
                self.arguments(arguments, mention, meaning, at);
                None
            }
            ExprKind::Comprehension { item, variable, over } => {
                let (block, id) = self.pass(variable, over, item.span, at.block);
                let like = self.path(over, Space::Value, at);
                self.names.declarations[id].detail = like.map_or(Detail::None, Detail::Like);
                self.path(item, Space::Value, Position { block, ..at })
            }
            _ => {
                expr.for_each_child(|child| self.expr(child, Space::Value, at));
                None
            }
        })
    }

    /// Whether what stands before a dot begins with a measure. A part of the same name comes first, as it has members
    /// of its own.
    fn starts_with_measure(&self, mut path: &Expr, at: Position) -> bool {
        use ExprKind::{All, Bracketed, Call, Index, Member};
        while let Member(owner, _) | Index(owner, _) | All(owner) | Bracketed(owner) = &path.kind {
            path = owner;
        }
        let kind = |name: &str, at| {
            let targets = self.names.targets(self.names.look_up(name, Space::Value, at));
            targets.first().map(|&id| self.names.declarations[id].kind)
        };
        match &path.kind {
            _ if !at.among_measures => false,
            ExprKind::Name(name) => {
                kind(name, at) == Some(Kind::Measure)
                    && matches!(kind(name, Position::model(at.block)), None | Some(Kind::Event | Kind::Failure))
            }
            Call(callee, _) if let ExprKind::Name(name) = &callee.kind => {
                matches!(self.names.look_up(name, Space::Function, at), Meaning::Builtin(builtin) if builtin.family == Family::Measure)
            }
            _ => false,
        }
    }

    /// A path of plain names is one name with dots in it, as imported trees have, where its first name is unknown. Its
    /// meaning is kept under its last name.
    fn dotted_name(&mut self, path: &'a Expr, last: &'a Name, space: Space, block: BlockId) -> Option<usize> {
        let (mut steps, mut rest) = (SmallVec::<[&str; 4]>::new(), path);
        while let ExprKind::Member(owner, member) = &rest.kind {
            steps.push(&member.text);
            rest = owner;
        }
        let ExprKind::Name(first) = &rest.kind else { return None };
        if space == Space::Function || self.names.find(block, Space::Value, first).is_some() {
            return None;
        }
        steps.push(first);
        steps.reverse();
        let meaning = self.names.own(block, space, &steps.join("."))?;
        Some(self.refer(&last.text, path.span, space, block, meaning))
    }

    fn argument_type(&mut self, module: Option<&'a Name>, name: &'a Name, at: Position) {
        let mention = match module {
            None => match self.names.look_up_argument_type(&name.text, at.block) {
                Meaning::Unknown => self.mention(&name.text, name.span, Role::BuiltinType, at.block),
                meaning => self.refer(&name.text, name.span, Space::Type, at.block, meaning),
            },
            Some(module) => {
                let owner = self.name(&module.text, module.span, Space::Value, at);
                let homes = self.names.member_blocks(&self.names.mentions[owner].targets, Space::Type);
                // An enumeration is named among the values, since an expression starts with it.
                let is_part = !self.names.find_in(&homes, &name.text, Space::Type).is_empty();
                let space = if is_part { Space::Type } else { Space::Value };
                self.mention(&name.text, name.span, Role::Member(space, Some(owner)), at.block)
            }
        };
        at.defines.into_iter().for_each(|id| self.names.declarations[id].of_type = Some(mention));
    }

    /// Gives the mention of the last name in its path.
    fn instance(&mut self, instance: &'a Instance, at: Position) -> Option<usize> {
        let (first, rest) = instance.path.split_first()?;
        let meaning = self.names.look_up_type(&first.text, rest.is_empty(), at.block);
        let mut last = self.refer(&first.text, first.span, Space::Type, at.block, meaning);
        for name in rest {
            last = self.mention(&name.text, name.span, Role::Member(Space::Type, Some(last)), at.block);
        }
        self.arguments(&instance.arguments, Some(last), meaning, at);
        Some(last)
    }

    fn arguments(&mut self, arguments: &'a [Argument], mention: Option<usize>, callee: Meaning, at: Position) {
        let question = match callee {
            Meaning::Builtin(builtin) if builtin.family == Family::Measure => builtin.parameters,
            _ => &[],
        };
        for (position, Argument { name, value }) in arguments.iter().enumerate() {
            name.iter().for_each(|name| _ = self.mention(&name.text, name.span, Role::Key(mention), at.block));
            let parameter = name.as_ref().map(|name| name.text.as_str()).or(question.get(position).copied());
            // A measure function asks about the model, unless its subject is itself a measure.
            match (question.first(), parameter) {
                (Some(_), Some("assume" | "of")) if name.is_some() => {
                    self.expr(value, Space::Value, Position::model(at.block))
                }
                (None | Some(&("measure" | "objective" | "objectives…" | "headings")), _) => {
                    self.expr(value, Space::Value, at)
                }
                (_, Some("transition")) => self.expr(value, Space::Transition, Position::model(at.block)),
                // `exact` and `published` are no names.
                (_, Some("law")) => {}
                _ => self.expr(value, Space::Value, Position::model(at.block)),
            }
        }
    }
}
