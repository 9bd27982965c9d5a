//! What each statement declares, and which expressions it holds.

use super::expressions::Operand;
use super::lookup::Position;
use super::*;
use crate::syntax::token::tokens;
use crate::syntax::tree::*;

/// The state of the one pass.
pub(super) struct Resolver<'a> {
    program: &'a Program,
    sources: &'a Sources,
    pub audience: Audience,
    pub names: Names<'a>,
    /// Declarations come in any order, so these wait until all are known.
    operands: Vec<(Operand<'a>, Position)>,
}

/// A statement, and the block that it stands in.
#[derive(Clone, Copy)]
struct Site<'a> {
    statement: &'a Statement,
    block: BlockId,
}

impl<'a> Resolver<'a> {
    pub fn new(program: &'a Program, sources: &'a Sources, audience: Audience) -> Self {
        Self { program, sources, audience, names: Names::default(), operands: Vec::new() }
    }

    pub fn run(mut self, extra: &[&'a Expr]) -> Names<'a> {
        let program = self.program;
        self.names.library_files.clone_from(&program.library_files);
        let bodies = || [&program.root].into_iter().chain(&program.modules);
        let files: Vec<BlockId> = bodies().map(|body| self.file(body)).collect();
        self.names.modules = files[1..].to_vec();
        bodies().zip(files).for_each(|(body, block)| self.body(body, block));
        if let Some(measures) = &program.measures {
            let home = self.names.blocks[BlockId::ROOT].home;
            let block = self.names.blocks.push(Block::new(BlockKind::Pass, Some(BlockId::ROOT), home, Span::default()));
            self.names.replacement = Some(block);
            self.body(measures, block);
        }
        self.exprs(program.overrides.iter().map(|(_, value)| value).chain(extra.iter().copied()), BlockId::ROOT);
        self.names.meanings.reserve(self.operands.len());
        for (operand, at) in std::mem::take(&mut self.operands) {
            self.operand(operand, at);
        }
        self.names.unparsed.sort();
        self.names
    }

    fn file(&mut self, body: &Body) -> BlockId {
        let file = body.first().map_or(FileId::default(), |first| first.span.file);
        self.names.blocks.push(Block::new(BlockKind::Body, None, Home::File(file), Span::new(file, 0, 0)))
    }

    fn body(&mut self, body: &'a [Statement], block: BlockId) {
        body.iter().for_each(|statement| self.statement(Site { statement, block }));
    }

    fn statement(&mut self, site: Site<'a>) {
        use StatementKind::*;
        let Site { statement, block } = site;
        match &statement.kind {
            Use { target, alias } => self.module(target, alias.as_ref(), site),
            Param { name, ty, value, .. } => {
                ty.iter().for_each(|ty| self.type_name(ty, block));
                self.define(name, Kind::Param, value, site);
            }
            Let { name, value } => {
                let defines = Some(self.declare(name, Kind::Let, site));
                self.operands.push((Operand::Alias(value), Position { defines, ..Position::model(block) }));
            }
            Function { name, parameters, result, body } => {
                let (id, arguments) = self.callable(name, Kind::Function, parameters, site);
                if let Some(ty) = result {
                    self.names.declarations[id].detail = Detail::Returns(ty);
                    self.type_name(ty, arguments);
                }
                // A measure may call it, and then it may ask questions and read `cost`.
                self.among_measures(body, None, arguments);
            }
            Component { name, parameters, body } => {
                let (id, arguments) = self.callable(name, Kind::Component, parameters, site);
                self.type_body(name, body, id, arguments);
            }
            Alternative { name, parameters, options } => {
                let (id, arguments) = self.callable(name, Kind::Alternative, parameters, site);
                let list = Site { block: self.member_block(id), ..site };
                options.iter().for_each(|option| self.option(option, arguments, list));
            }
            Part { names, of } => {
                for (id, block) in self.arrays(names, Kind::Part, site) {
                    self.operands
                        .push((Operand::Instance(of), Position { defines: Some(id), ..Position::model(block) }));
                }
            }
            For { variable, over, body } => self.repeat(variable, over, body, site),
            Failure { names, fields } => {
                fields.iter().for_each(|field| self.builtin_word(&field.name, Role::Field, block));
                self.shared(names, Kind::Failure, || fields.iter().map(|field| &field.value), site);
            }
            Place { names, tokens } => self.shared(names, Kind::Place, || tokens.iter(), site),
            EventTree { name, frequency, outcome } => {
                let id = self.declare(name, Kind::EventTree, site);
                frequency.iter().for_each(|frequency| self.among_measures(frequency, None, block));
                self.exprs([outcome], block);
                let list = Site { block: self.member_block(id), ..site };
                self.outcomes(outcome, list);
            }
            Dependency { name, trigger, dependents, probability } => {
                self.define(name, Kind::Dependency, [trigger].into_iter().chain(dependents).chain(probability), site)
            }
            Event { name, value } => self.define(name, Kind::Event, [value], site),
            Ccf { name, value } => self.define(name, Kind::Ccf, [value], site),
            Var { name, value } => self.define(name, Kind::Var, [value], site),
            Mode { names, flows } => {
                names.iter().for_each(|name| _ = self.declare(name, Kind::Mode, site));
                self.exprs(flows.iter().flat_map(|flow| [&flow.variable, &flow.rate]), block);
            }
            Signal(names) => names.iter().for_each(|name| _ = self.declare(name, Kind::Signal, site)),
            Transition(transition) => self.transition(transition, site),
            Measure { name, value } => {
                let id = self.declare(name, Kind::Measure, site);
                self.among_measures(value, Some(id), block);
            }
            Require { condition, .. } => {
                self.nameless([], site);
                self.among_measures(condition, None, block);
            }
            Loop { name, is_event, start, value } => {
                self.define(name, if *is_event { Kind::Event } else { Kind::Let }, [start, value], site)
            }
            Enum { name, values } => {
                let id = self.declare(name, Kind::Enum, site);
                let list = self.member_block(id);
                for Name { text, span } in values {
                    self.enter(Declaration::new(text, *span, Kind::EnumValue, *span, &None), site.entry_kind(), list);
                }
            }
            Table(table) => {
                let id = self.declare(&table.name, Kind::Table, site);
                let list = self.member_block(id);
                for column @ Parameter { doc, name, ty, default } in &table.columns {
                    let declaration = Declaration::new(&name.text, name.span, Kind::Column, name.span, doc);
                    self.enter(
                        Declaration { detail: Detail::Argument(column), ..declaration },
                        site.entry_kind(),
                        list,
                    );
                    self.type_name(ty, block);
                    self.exprs(default, block);
                }
                let program = self.program;
                let rows = program.tables.get(&statement.span).into_iter().flat_map(|data| &data.rows);
                let is_literal = |cell: &&Expr| matches!(cell.kind, ExprKind::Number { .. } | ExprKind::Text(_));
                self.exprs(rows.flat_map(|row| row.cells.iter().flatten()).filter(|cell| !is_literal(cell)), block);
            }
            Test { steps, .. } => {
                self.nameless([], site);
                for Step { kind, operand, .. } in steps {
                    let operand =
                        if *kind == StepKind::Fire { Operand::Transition(operand) } else { Operand::Expr(operand) };
                    self.operands.push((operand, Position::model(block)));
                }
            }
            Flow(flow) => self.nameless([&flow.variable, &flow.rate], site),
            Cost(value) | Initial(value) => self.nameless([value], site),
            Exclusive(members) | Ordered(members) => self.nameless(members, site),
            Invalid { names } => self.unparsed(names, site),
        }
    }

    /// Records a declaration, without letting any block know of it.
    pub fn introduce(&mut self, declaration: Declaration<'a>, block: BlockId) -> usize {
        let (id, Declaration { name, span, .. }) = (self.names.declarations.len(), &declaration);
        if self.audience == Audience::Editor {
            let targets = Targets::from_buf([id]);
            self.names.mentions.push(Mention { name, span: *span, role: Role::Declares, targets, block });
            self.names.by_home.entry(self.names.blocks[block].home).or_default().push(id);
            self.names.by_span.entry(*span).or_insert(id);
        }
        self.names.declarations.push(declaration);
        id
    }

    /// Gives the declaration, and its entry unless the name is taken.
    fn enter(&mut self, declaration: Declaration<'a>, kind: EntryKind<'a>, block: BlockId) -> (usize, Option<usize>) {
        let (name, span, space) = (declaration.name, declaration.span, declaration.kind.space());
        let id = self.introduce(declaration, block);
        (id, self.names.blocks[block].insert(Entry { name, span, space, kind, declaration: Some(id) }))
    }

    fn declare(&mut self, name: &'a Name, kind: Kind, site: Site<'a>) -> usize {
        self.enter(site.declaration(&name.text, name.span, kind), site.entry_kind(), site.block).0
    }

    fn define(&mut self, name: &'a Name, kind: Kind, values: impl IntoIterator<Item = &'a Expr>, site: Site<'a>) {
        self.declare(name, kind, site);
        self.exprs(values, site.block);
    }

    /// A statement that declares nothing has an entry all the same, so that the checker comes to it.
    fn nameless(&mut self, values: impl IntoIterator<Item = &'a Expr>, site: Site<'a>) {
        let (span, kind) = (site.statement.span, site.entry_kind());
        self.names.blocks[site.block].insert(Entry { name: "", span, space: Space::Value, kind, declaration: None });
        self.exprs(values, site.block);
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>, block: BlockId) {
        self.operands.extend(exprs.into_iter().map(|expr| (Operand::Expr(expr), Position::model(block))));
    }

    fn among_measures(&mut self, expr: &'a Expr, defines: Option<usize>, block: BlockId) {
        self.operands.push((Operand::Expr(expr), Position { block, among_measures: true, defines }));
    }

    /// A word that the language itself gives a meaning, such as the field of a failure.
    fn builtin_word(&mut self, word: &'a Name, role: Role, block: BlockId) {
        if self.audience == Audience::Editor || !unknown::builtin_words(role).any(|known| known == word.text) {
            self.mention(&word.text, word.span, role, block);
        }
    }

    fn type_name(&mut self, ty: &'a TypeName, block: BlockId) {
        self.type_of(ty, Position::model(block));
    }

    /// A built-in type comes before one that the model declares with its name.
    fn type_of(&mut self, ty: &'a TypeName, at: Position) {
        match ty {
            TypeName::List(item) => self.type_of(item, at),
            TypeName::Named(name) if builtins::TYPE_NAMES.contains(&name.text.as_str()) => {
                self.builtin_word(name, Role::BuiltinType, at.block)
            }
            TypeName::Named(name) => self.operands.push((Operand::Type(None, name), at)),
            TypeName::InModule(module, name) => self.operands.push((Operand::Type(Some(module), name), at)),
        }
    }

    /// A new block inside `parent`, which `name` opens.
    fn open(&mut self, kind: BlockKind, parent: BlockId, name: &'a Name, home: Home, extent: Span) -> BlockId {
        let block = self.names.blocks.push(Block::new(kind, Some(parent), home, extent));
        self.names.inner_blocks.insert(Occurrence::new(parent, &name.text), block);
        block
    }

    /// The block in which `variable` runs over `over`, and the variable's declaration.
    pub fn pass(&mut self, variable: &'a Name, over: &Expr, extent: Span, parent: BlockId) -> (BlockId, usize) {
        let block = self.open(BlockKind::Pass, parent, variable, self.names.blocks[parent].home, extent);
        let declaration =
            Declaration::new(&variable.text, variable.span, Kind::Index, variable.span.to(over.span), &None);
        let id = self.introduce(declaration, block);
        self.names.blocks[block].variable = Some(id);
        (block, id)
    }

    /// The block of the rest of a statement, after the range that `variable` runs over.
    fn passes(&mut self, variable: &'a Name, over: &'a Expr, site: Site<'a>) -> BlockId {
        let rest = Span { start: over.span.end + 1, ..site.statement.span };
        let (block, id) = self.pass(variable, over, rest, site.block);
        self.operands.push((Operand::Alias(over), Position { defines: Some(id), ..Position::model(site.block) }));
        block
    }

    /// A loop passes its names on to the block around it, except those of types and functions.
    fn repeat(&mut self, variable: &'a Name, over: &'a Expr, body: &'a [Statement], site: Site<'a>) {
        let kind = EntryKind::Repeated(self.names.blocks[site.block].entries.len());
        self.nameless([], site);
        let passes = self.passes(variable, over, site);
        self.body(body, passes);
        let (entries, duplicates) =
            (self.names.blocks[passes].entries.clone(), self.names.blocks[passes].duplicates.clone());
        let outer = &mut self.names.blocks[site.block];
        outer.duplicates.extend(duplicates);
        for entry in entries {
            if entry.declaration.is_some() && !matches!(entry.space, Space::Type | Space::Function) {
                outer.insert(Entry { kind, ..entry });
            }
        }
    }

    /// Declares names that may be arrays. Gives each with the block in which it reads the rest of the statement.
    fn arrays(&mut self, names: &'a [Declared], kind: Kind, site: Site<'a>) -> SmallVec<[(usize, BlockId); 1]> {
        let array = |Declared { name, copies }: &'a Declared| {
            let entry_kind = EntryKind::Statement(site.statement, copies.as_deref());
            let (id, _) = self.enter(site.declaration(&name.text, name.span, kind), entry_kind, site.block);
            match copies.as_deref() {
                Some(Copies::Each { variable, over }) => return (id, self.passes(variable, over, site)),
                Some(Copies::Count(count)) => self.exprs([count], site.block),
                None => {}
            }
            (id, site.block)
        };
        names.iter().map(array).collect()
    }

    /// Declares names that may be arrays, and that share some expressions.
    fn shared<I>(&mut self, names: &'a [Declared], kind: Kind, exprs: impl Fn() -> I, site: Site<'a>)
    where
        I: Iterator<Item = &'a Expr>,
    {
        let mut blocks = self.arrays(names, kind, site);
        blocks.dedup_by_key(|(_, block)| *block);
        blocks.into_iter().for_each(|(_, block)| self.exprs(exprs(), block));
    }

    fn module(&mut self, target: &'a UseTarget, alias: Option<&'a Name>, site: Site<'a>) {
        let own_name = match target {
            UseTarget::Library(path) => {
                let steps = path.iter().rev().skip(usize::from(alias.is_none()));
                steps.for_each(|step| _ = self.mention(&step.text, step.span, Role::Library, site.block));
                path.last().map_or(("", site.statement.span), |last| (&last.text, last.span))
            }
            UseTarget::File { path, span } => {
                (std::path::Path::new(path).file_stem().and_then(|stem| stem.to_str()).unwrap_or(""), *span)
            }
        };
        let (name, span) = alias.map_or(own_name, |alias| (&alias.text, alias.span));
        let loaded = self.program.uses.get(&site.statement.span);
        let file = loaded.and_then(|&module| self.program.modules[module].first()).map(|first| first.span.file);
        let module = loaded.map(|&module| self.names.modules[module]);
        let (detail, members) = (Detail::Module { file, open: alias.is_none() }, [module, None]);
        let declaration = Declaration { detail, members, ..site.declaration(name, span, Kind::Module) };
        let (_, entry) = self.enter(declaration, site.entry_kind(), site.block);
        self.names.blocks[site.block].open_uses.extend(entry.filter(|_| alias.is_none()).map(|entry| (entry, module)));
    }

    /// Declares a type or function, and gives it with the block of its arguments.
    fn callable(
        &mut self,
        name: &'a Name,
        kind: Kind,
        parameters: &'a [Parameter],
        site: Site<'a>,
    ) -> (usize, BlockId) {
        let id = self.declare(name, kind, site);
        let block = self.open(BlockKind::Arguments, site.block, name, Home::Inside(id), site.statement.span);
        self.names.declarations[id].members[0] = Some(block);
        for parameter @ Parameter { doc, name, ty, default } in parameters {
            let declaration = Declaration::new(&name.text, name.span, Kind::Argument, name.span, doc);
            let declaration = Declaration { detail: Detail::Argument(parameter), ..declaration };
            let (argument, _) = self.enter(declaration, EntryKind::Parameter(parameter), block);
            self.type_of(ty, Position { defines: Some(argument), ..Position::model(block) });
            self.exprs(default, block);
        }
        (id, block)
    }

    /// The body of the component or option `id`. Its arguments count among its members.
    fn type_body(&mut self, name: &'a Name, body: &'a [Statement], id: usize, arguments: BlockId) {
        let block = self.open(BlockKind::Body, arguments, name, Home::Inside(id), self.names.declarations[id].extent);
        self.names.declarations[id].members = [Some(arguments), Some(block)];
        self.body(body, block);
    }

    fn member_block(&mut self, of: usize) -> BlockId {
        let block = self.names.blocks.push(Block::new(BlockKind::Members, None, Home::Inside(of), Span::default()));
        self.names.declarations[of].members[1] = Some(block);
        block
    }

    fn option(&mut self, option: &'a OptionDecl, arguments: BlockId, list: Site<'a>) {
        let OptionDecl { doc, name, kind, span } = option;
        let declaration = Declaration::new(&name.text, name.span, Kind::Option, *span, doc);
        let (id, _) = self.enter(declaration, list.entry_kind(), list.block);
        match kind {
            OptionKind::Body(body) => self.type_body(name, body, id, arguments),
            OptionKind::Alias(instance) => self
                .operands
                .push((Operand::Instance(instance), Position { defines: Some(id), ..Position::model(arguments) })),
        }
    }

    fn outcomes(&mut self, tree: &'a Expr, list: Site<'a>) {
        let mut open = vec![tree];
        while let Some(tree) = open.pop() {
            match &tree.kind {
                ExprKind::Text(text) => {
                    let declaration = Declaration::new(text, tree.span, Kind::Outcome, list.statement.span, &None);
                    self.enter(declaration, list.entry_kind(), list.block);
                }
                ExprKind::Bracketed(inner) => open.push(inner),
                ExprKind::If { then, otherwise, .. } => open.extend([&**otherwise, &**then]),
                ExprKind::List(items) => open.extend(items.iter().rev()),
                _ => self.names.with_transfers.push(list.block),
            }
        }
    }

    fn transition(&mut self, transition: &'a Transition, site: Site<'a>) {
        let Transition { name, from, to, guard, timing, priority, weight, actions } = transition;
        self.define(name, Kind::Transition, [guard, priority, weight].into_iter().flatten(), site);
        self.side(from, actions, site.block);
        match to {
            Target::Certain(terms) => self.side(terms, &[], site.block),
            Target::Choose(branches) => branches.iter().for_each(|branch| {
                self.exprs(&branch.probability, site.block);
                self.side(&branch.to, &branch.actions, site.block);
            }),
        }
        match timing {
            Timing::Immediate => {}
            Timing::Rate(value) | Timing::After { delay: value, .. } | Timing::On(value) => {
                self.exprs([value], site.block)
            }
            Timing::Every { period, offset } => self.exprs([period].into_iter().chain(offset), site.block),
        }
    }

    fn side(&mut self, terms: &'a [Term], actions: &'a [Action], block: BlockId) {
        for term in terms {
            match term {
                Term::AnyMode(_) => {}
                Term::Modes(modes) => {
                    self.operands.extend(modes.iter().map(|mode| (Operand::Name(mode), Position::model(block))))
                }
                Term::One { count, target } => self.exprs(count.iter().chain([target]), block),
            }
        }
        for action in actions {
            match action {
                Action::Assign { target, value } => self.exprs([target, value], block),
                Action::Emit(signal) => self.exprs([signal], block),
                Action::Restart(target) => self.operands.push((Operand::Transition(target), Position::model(block))),
            }
        }
    }

    /// The names of a statement that did not parse stand in every space, so that their uses stay quiet.
    fn unparsed(&mut self, names: &'a [Name], site: Site<'a>) {
        self.names.unparsed.push(site.statement.span);
        let text = self.sources.snippet(site.statement.span);
        let kind = tokens(text).next().and_then(|keyword| Kind::declared_by(keyword.text(text))).unwrap_or(Kind::Let);
        for Name { text: name, span } in names {
            let declaration = Some(self.introduce(site.declaration(name, *span, kind), site.block));
            for space in Space::ALL {
                self.names.blocks[site.block].insert(Entry {
                    name,
                    span: *span,
                    space,
                    kind: site.entry_kind(),
                    declaration,
                });
            }
        }
    }
}

impl<'a> Site<'a> {
    fn entry_kind(self) -> EntryKind<'a> {
        EntryKind::Statement(self.statement, None)
    }

    fn declaration(self, name: &'a str, span: Span, kind: Kind) -> Declaration<'a> {
        Declaration::new(name, span, kind, self.statement.span, &self.statement.doc)
    }
}

impl<'a> Declaration<'a> {
    fn new(name: &'a str, span: Span, kind: Kind, extent: Span, doc: &'a Option<String>) -> Self {
        Self { name, span, kind, doc: doc.as_deref(), extent, detail: Detail::None, members: [None; 2], of_type: None }
    }
}
