//! Instances of components and alternatives.

use super::scope::{At, ScopeId};
use super::value::Value;
use super::{Checker, Checks, MAX_DEPTH, Reported, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{Choice, ChoiceId, ExprId, Id, Node, Origin, Part, PartId};
use crate::resolve::{BlockId, Meaning, Space, unknown_type};
use crate::source::Span;
use crate::syntax::tree::{Instance, Name, OptionDecl, OptionKind, StatementKind};

/// What `--choose` asks for, and what came of it.
pub(super) struct Choices<'a> {
    /// Paths, each with an option.
    asked: &'a [(Name, Name)],
    /// For each of those, whether some part fitted it.
    honoured: Vec<bool>,
    /// Each instance of an alternative, with its options. Kept only to explain a `--choose` that fits none.
    offered: Vec<(String, Vec<String>)>,
}

impl<'a> Choices<'a> {
    pub fn new(asked: &'a [(Name, Name)]) -> Self {
        Self { asked, honoured: vec![false; asked.len()], offered: Vec::new() }
    }
}

/// One way to build a part: a component's body, or an option's.
pub(super) struct Variant<'a> {
    /// Empty for a component; dotted where an option is another alternative.
    option: String,
    /// Such as `Pump` or `Supply.passive`.
    type_name: String,
    /// The option's `///` lines.
    doc: &'a Option<String>,
    /// The component or option that owns the body.
    name: &'a Name,
    /// The scope that the body sees around it.
    arguments: ScopeId,
    /// Those that it is an option of, by the blocks of their arguments.
    alternatives: Vec<BlockId>,
}

impl Variant<'_> {
    fn is_under(&self, option: &str) -> bool {
        self.option.strip_prefix(option).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}

/// Whether `path` is `pattern`, in which `[*]` stands for any index.
fn path_matches(pattern: &str, path: &str) -> bool {
    match pattern.split_once("[*]") {
        None => pattern == path,
        Some((before, after)) => (path.strip_prefix(before).and_then(|rest| rest.strip_prefix('[')?.split_once(']')))
            .is_some_and(|(_, rest)| path_matches(after, rest)),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn instantiate(&mut self, instance: &'a Instance, caller: ScopeId, origin: Origin) -> Checks<Value> {
        let parent = |&part: &PartId| (part != PartId::SYSTEM).then(|| self.model.parts[part].origin.part);
        let depth = std::iter::successors(Some(origin.part), parent).count();
        let (mut variants, fixed) = self.variants(instance, caller, depth)?;
        let type_name = instance.path[..instance.path.len() - fixed.len()].last().map_or("", |name| &name.text);
        if !self.apply_choose(&origin.path, &mut variants) {
            self.fix_option(fixed, &mut variants)?;
        }
        self.assemble(variants, origin, type_name)
    }

    pub(super) fn assemble(&mut self, variants: Vec<Variant<'a>>, origin: Origin, type_name: &str) -> Checks<Value> {
        let option = self.model.parts[origin.part].option;
        if let [only] = &variants[..] {
            return Ok(self.build(only, origin, option));
        }
        self.count_instances(variants.len(), origin.span)?;
        let part = self.model.parts.push(Part {
            origin: origin.clone(),
            type_name: type_name.into(),
            option,
            cost: ExprId::ZERO,
        });
        let choice = self.model.choices.push(Choice { part, options: Vec::new() });
        let options = variants.iter().zip(0..).map(|(variant, position)| {
            self.model.choices[choice].options.push((variant.option.clone(), PartId::new(self.model.parts.len())));
            self.build(variant, Origin { part, doc: variant.doc.clone(), ..origin.clone() }, Some((choice, position)))
        });
        Ok(Value::Open(choice, options.collect()))
    }

    fn build(&mut self, variant: &Variant<'a>, origin: Origin, option: Option<(ChoiceId, u32)>) -> Value {
        self.usage.visited.insert(variant.name.span);
        let id = self.inner_scope(&variant.name.text, variant.arguments);
        let scope = &mut self.scopes[id];
        (scope.prefix, scope.suffix) = (format!("{}.", origin.path).into(), "".into());
        scope.alternatives.clone_from(&variant.alternatives);
        scope.part =
            self.model.parts.push(Part { origin, type_name: variant.type_name.clone(), option, cost: ExprId::ZERO });
        Value::Part(id)
    }

    /// Every way to build an instance, and the names after its type that fix an option.
    fn variants(
        &mut self,
        instance: &'a Instance,
        caller: ScopeId,
        depth: usize,
    ) -> Checks<(Vec<Variant<'a>>, &'a [Name])> {
        let (scope, index, fixed) = self.type_of(instance, caller)?;
        let entry = self.entry(scope, index);
        if depth > MAX_DEPTH {
            let message =
                format!("`{}` contains itself, in a cycle that passes the limit of {MAX_DEPTH} levels", entry.name);
            let error = Diagnostic::new(Code::Cycle, message).at(instance.span).related(entry.span, "declared here");
            return self
                .halt(error.help("a type cannot be a part of itself, unless a loop or count makes the nesting end"));
        }
        let Some(StatementKind::Component { parameters, .. } | StatementKind::Alternative { parameters, .. }) =
            entry.statement()
        else {
            return Err(Reported);
        };
        self.spend(8 + parameters.len(), instance.span)?;
        let arguments = self.argument_scope(
            (entry.name, parameters, scope),
            &instance.arguments,
            instance.span,
            At::model(caller),
        )?;
        Ok((self.variants_of_type(scope, index, arguments, depth)?, fixed))
    }

    pub(super) fn variants_of_type(
        &mut self,
        scope: ScopeId,
        index: usize,
        arguments: ScopeId,
        depth: usize,
    ) -> Checks<Vec<Variant<'a>>> {
        let entry = self.entry(scope, index);
        match entry.statement() {
            Some(StatementKind::Component { name, .. }) => {
                let (option, alternatives) = Default::default();
                Ok(vec![Variant { option, type_name: entry.name.into(), doc: &None, name, arguments, alternatives }])
            }
            Some(StatementKind::Alternative { options, .. }) => {
                self.check_options(entry.name, entry.span, options)?;
                let variants = options
                    .iter()
                    .map(|option| super::with_stack(|| self.option_variants(entry.name, option, arguments, depth)));
                let mut variants: Vec<Variant> = each(variants)?.into_iter().flatten().collect();
                variants.iter_mut().for_each(|variant| variant.alternatives.push(self.scopes[arguments].block_id));
                Ok(variants)
            }
            _ => Err(Reported),
        }
    }

    fn check_options(&mut self, name: &str, span: Span, options: &[OptionDecl]) -> Checks<()> {
        if options.is_empty() {
            let error = Diagnostic::new(Code::Choice, format!("`{name}` has no option")).at(span);
            return self.fail(error.help("add `option NAME { … }`"));
        }
        let mut seen = rustc_hash::FxHashMap::default();
        each(options.iter().map(|option| {
            match seen.insert(&option.name.text, option.name.span) {
                None => Ok(()),
                Some(first) => self.fail(
                    Diagnostic::new(Code::Duplicate, format!("the option `{}` is declared twice", option.name.text))
                        .at(option.name.span)
                        .related(first, "first declared here")
                        .help("rename or remove one of them"),
                ),
            }
        }))
        .map(drop)
    }

    fn option_variants(
        &mut self,
        of: &str,
        option: &'a OptionDecl,
        arguments: ScopeId,
        depth: usize,
    ) -> Checks<Vec<Variant<'a>>> {
        let OptionDecl { name, doc, kind, .. } = option;
        match kind {
            OptionKind::Body(_) => Ok(vec![Variant {
                option: name.text.clone(),
                type_name: format!("{of}.{}", name.text),
                doc,
                name,
                arguments,
                alternatives: Vec::new(),
            }]),
            OptionKind::Alias(instance) => {
                self.recursion.enter(instance.span, self.steps);
                let found = self.variants(instance, arguments, depth + 1);
                let (mut variants, fixed) = self.leave_call(instance.span).and(found)?;
                self.usage.visited.insert(name.span);
                self.fix_option(fixed, &mut variants)?;
                let single = variants.len() == 1;
                for variant in &mut variants {
                    variant.option =
                        if single { name.text.clone() } else { format!("{}.{}", name.text, variant.option) };
                    variant.doc = if doc.is_some() { doc } else { variant.doc };
                }
                Ok(variants)
            }
        }
    }

    /// The scope and entry of an instance's type, and the names after it that fix an option.
    fn type_of(&mut self, instance: &'a Instance, from: ScopeId) -> Checks<(ScopeId, usize, &'a [Name])> {
        let (first, rest) = instance.path.split_first().ok_or(Reported)?;
        let is_value = match self.meaning(&first.text, from) {
            Meaning::Entry { block, index, .. } => {
                self.names.blocks[block].entries[index as usize].space == Space::Value
            }
            meaning => matches!(meaning, Meaning::Variable(_)),
        };
        let ((scope, index), options) = match rest.split_first().filter(|_| is_value) {
            None => (self.locate(&first.text, Space::Type, first.span, At::model(from))?, rest),
            Some((name, options)) => {
                let Value::Module(module) = self.name(&first.text, first.span, At::model(from))? else {
                    let message = format!("`{}` is neither a type nor a module", first.text);
                    return self.fail(Diagnostic::new(Code::Type, message).at(first.span));
                };
                let Some(found) = self.member_entry(module, Space::Type, name) else {
                    let types = self.scopes[module].block.exports(Space::Type).collect();
                    return self.fail(unknown_type(&name.text, name.span, types));
                };
                (found, options)
            }
        };
        options.iter().for_each(|option| self.note_member(option.span, None));
        Ok((scope, index, options))
    }

    fn fix_option(&mut self, fixed: &[Name], variants: &mut Vec<Variant<'a>>) -> Checks<()> {
        let (Some(first), Some(last)) = (fixed.first(), fixed.last()) else { return Ok(()) };
        let option = fixed.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".");
        if !variants.iter().any(|variant| variant.is_under(&option)) {
            let names: Vec<String> =
                variants.iter().map(|variant| variant.option.clone()).filter(|name| !name.is_empty()).collect();
            return self.fail(
                no_such_option(&option, &names)
                    .at(first.span.to(last.span))
                    .suggest(&option, names.iter().map(String::as_str)),
            );
        }
        variants.retain(|variant| variant.is_under(&option));
        Ok(())
    }

    /// Keeps the options that `--choose` names, if it names any here. It overrides the file.
    fn apply_choose(&mut self, path: &str, variants: &mut Vec<Variant<'a>>) -> bool {
        let Choices { asked, honoured, offered } = &mut self.choices;
        if asked.is_empty() || variants[0].option.is_empty() || self.is_trial {
            return false;
        }
        offered.push((path.into(), variants.iter().map(|variant| variant.option.clone()).collect()));
        let mut chosen = None;
        for ((pattern, option), honoured) in asked.iter().zip(honoured) {
            if path_matches(&pattern.text, path) && variants.iter().any(|variant| variant.is_under(&option.text)) {
                (*honoured, chosen) = (true, Some(option));
            }
        }
        chosen.inspect(|option| variants.retain(|variant| variant.is_under(&option.text))).is_some()
    }

    pub(super) fn check_choices(&mut self) {
        if !self.is_sound() {
            return;
        }
        let Choices { asked, honoured, offered } = std::mem::replace(&mut self.choices, Choices::new(&[]));
        for ((path, option), _) in asked.iter().zip(honoured).filter(|(_, honoured)| !honoured) {
            let paths = || offered.iter().map(|(path, _)| path.as_str());
            self.report(match offered.iter().find(|(offered, _)| path_matches(&path.text, offered)) {
                Some((_, options)) => no_such_option(&option.text, options)
                    .at(option.span)
                    .suggest(&option.text, options.iter().map(String::as_str)),
                None => Diagnostic::new(Code::Choice, format!("the model has no choice at `{}`", path.text))
                    .at(path.span)
                    .help(format!("its choices are {}", listing(paths())))
                    .suggest(&path.text, paths()),
            });
        }
    }

    pub(super) fn total_cost(&mut self) -> ExprId {
        let (parts, exprs) = (&self.model.parts, &mut self.model.exprs);
        let mut terms: Vec<Vec<ExprId>> = vec![Vec::new(); parts.len()];
        let mut choice_at = vec![None; parts.len()];
        self.model.choices.entries().for_each(|(id, choice)| choice_at[choice.part.index()] = Some(id));
        let mut total = ExprId::ZERO;
        // Backwards, so that each part is summed after its own parts.
        for (id, part) in parts.entries().rev() {
            let inner = std::mem::take(&mut terms[id.index()]).into_iter().rev();
            total = exprs.add(match choice_at[id.index()] {
                Some(choice) => Node::Select(choice, inner.collect()),
                None => Node::Sum([part.cost].into_iter().chain(inner).collect()),
            });
            terms[part.origin.part.index()].push(total);
        }
        total
    }
}

fn no_such_option(option: &str, options: &[String]) -> Diagnostic {
    let help = if options.is_empty() {
        "only an alternative has options".into()
    } else {
        format!("the options are {}", listing(options))
    };
    Diagnostic::new(Code::UnknownName, format!("there is no option `{option}`")).help(help)
}
