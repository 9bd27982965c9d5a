//! Every declaration of a model with the properties that give it its meaning, apart from the events.
//!
//! Each type of the IR is taken apart field by field, so that a new field does not compile until it is listed here.

use super::Version;
use super::joint::{DIGITS, Images};
use crate::ir::*;
use crate::numeric::{Distribution, with_digits};

pub(super) struct Declaration {
    pub kind: &'static str,
    /// What tells it from the others of its kind, in both versions.
    pub key: String,
    pub name: String,
    pub properties: Vec<Property>,
}

pub(super) struct Property {
    pub what: &'static str,
    /// For the reader.
    pub text: String,
    /// The same, with a mark in place of each expression that reads the state.
    pub shape: String,
    /// Those expressions, as joint nodes.
    pub images: Vec<ExprId>,
}

/// Writes one property.
struct Phrase<'l> {
    lister: &'l Lister<'l>,
    property: Property,
}

impl Phrase<'_> {
    fn say(&mut self, words: impl AsRef<str>) -> &mut Self {
        self.property.text += words.as_ref();
        self.property.shape += words.as_ref();
        self
    }

    /// `dimension` gives a constant its unit.
    fn expr(&mut self, id: ExprId, dimension: i32) -> &mut Self {
        let Lister { version, images, describer, .. } = self.lister;
        if version.model.exprs.reads(id).is_constant() {
            return self.say(quantity(version.values[id], dimension));
        }
        self.property.text += &describer.text(id);
        self.formula(images[id])
    }

    /// Even a constant may be equivalent to a condition that reads the state.
    fn condition(&mut self, id: ExprId) -> &mut Self {
        let Lister { version, images, describer, .. } = self.lister;
        let is_constant = version.model.exprs.reads(id).is_constant();
        self.property.text += &if is_constant { (version.values[id] != 0.0).to_string() } else { describer.text(id) };
        self.formula(images[id])
    }

    fn formula(&mut self, image: ExprId) -> &mut Self {
        self.property.shape.push('\0');
        self.property.images.push(image);
        self
    }

    fn distribution(&mut self, distribution: &Distribution<ExprId>) -> &mut Self {
        self.say(distribution.name()).say("(");
        if let Distribution::Erlang { phases, .. } = distribution {
            self.say(format!("{phases}, "));
        }
        for (position, &argument) in distribution.arguments().into_iter().enumerate() {
            let dimension = match distribution {
                Distribution::Fixed(_) => 1,
                Distribution::Exponential { .. } => -1,
                _ => 0,
            };
            self.say(if position > 0 { ", " } else { "" }).expr(argument, dimension);
        }
        self.say(")")
    }
}

fn quantity(value: f64, dimension: i32) -> String {
    let number = with_digits(value, DIGITS);
    match dimension {
        0 => number,
        1 => number + " h",
        -1 => number + "/h",
        power => format!("{number} h^{power}"),
    }
}

fn sorted(names: impl Iterator<Item = String>) -> String {
    let mut names: Vec<String> = names.collect();
    names.sort();
    names.dedup();
    names.join(", ")
}

struct Lister<'l> {
    version: &'l Version<'l>,
    images: &'l Images,
    describer: Describer<'l>,
}

/// The properties of one declaration.
struct Sheet<'l> {
    lister: &'l Lister<'l>,
    declaration: Declaration,
}

impl<'l> Sheet<'l> {
    fn with(&mut self, what: &'static str, write: impl for<'p> FnOnce(&'p mut Phrase<'l>) -> &'p mut Phrase<'l>) {
        let property = Property { what, text: String::new(), shape: String::new(), images: Vec::new() };
        let mut phrase = Phrase { lister: self.lister, property };
        write(&mut phrase);
        self.declaration.properties.push(phrase.property);
    }

    /// Nothing where it has its default.
    fn number(&mut self, what: &'static str, id: ExprId, dimension: i32, default: Option<f64>) {
        if default != Some(self.lister.version.values[id]) {
            self.with(what, |phrase| phrase.expr(id, dimension));
        }
    }

    fn words(&mut self, what: &'static str, words: String) {
        if !words.is_empty() {
            self.with(what, |phrase| phrase.say(words));
        }
    }
}

/// `images` are the joint nodes of the version, and `written` the same before any rewritten event was recognised.
pub(super) fn declarations(version: &Version, images: &Images, written: &Images) -> Vec<Declaration> {
    let Model {
        params,
        derived,
        parts,
        choices,
        failures,
        dependencies,
        exclusives,
        restrictions,
        variables,
        transitions,
        flows,
        measures,
        requirements,
        // These are compared through what reads them, or by their logic.
        exprs: _,
        events: _,
        queries: _,
        signals: _,
        // These follow from the rest, or change no result.
        constraints: _,
        tables: _,
        cost: _,
        notations: _,
        event_trees: _,
        schematic: _,
        enumerated: _,
        wording: _,
        scenarios: _,
        assumptions: _,
        variants: _,
        renewals: _,
    } = version.model;
    let lister = &Lister { version, images, describer: Describer::new(version.model) };
    let mut all: Vec<Sheet> = params.iter().map(|param| lister.parameter(param)).collect();
    for DerivedParam { origin, dimension, value } in derived {
        let mut sheet = lister.sheet("parameter", origin);
        sheet.number("value", *value, *dimension, None);
        all.push(sheet);
    }
    for (id, Part { origin, cost, type_name: _, option: _ }) in parts.entries() {
        let mut sheet = lister.named("part", version.name_in(origin, id));
        sheet.number("cost", *cost, 0, Some(0.0));
        all.push(sheet);
    }
    for Choice { part, options } in choices.iter() {
        let mut sheet = lister.sheet("choice", &parts[*part].origin);
        sheet.words("options", sorted(options.iter().map(|(name, _)| name.clone())));
        all.push(sheet);
    }
    all.extend(failures.iter().map(|failure| lister.failure(failure)));
    for Dependency { origin, trigger, dependents, probability } in dependencies {
        let mut sheet = lister.sheet("dependency", origin);
        sheet.with("trigger", |phrase| phrase.condition(*trigger));
        sheet.words("fails", lister.failures(dependents));
        sheet.number("probability", *probability, 0, Some(1.0));
        all.push(sheet);
    }
    for Exclusive { members, origin: _ } in exclusives {
        let name = format!("exclusive {}", lister.failures(members));
        all.push(lister.unnamed("statement", name.clone(), name));
    }
    all.extend(restrictions.iter().map(|restriction| lister.restriction(restriction)));
    all.extend(variables.entries().map(|(id, variable)| lister.variable(id, variable)));
    all.extend(transitions.iter().map(|transition| lister.transition(transition)));
    for Flow { variable, rate, mode, origin: _ } in flows {
        let Variable { origin, dimension, .. } = &variables[*variable];
        let name =
            version.name(origin) + "'" + &mode.map_or(String::new(), |mode| format!(" in {}", version.mode_name(mode)));
        let mut sheet = lister.unnamed("flow", name.clone(), name);
        sheet.number("rate", *rate, dimension - 1, None);
        all.push(sheet);
    }
    // A standby gate puts failures to sleep, whether or not anything asks about it.
    let subjects: Vec<ExprId> = version.model.queries.iter().flat_map(|query| query.kind.expressions()).collect();
    for gate in version.model.acting_gates(&subjects) {
        all.push(lister.unnamed("standby gate", written[gate].0.to_string(), lister.describer.definition(gate)));
    }
    for measure in measures {
        let mut sheet = lister.sheet("measure", &measure.origin);
        // What a variant of the model assumes is kept nowhere but in the text.
        let is_assumed = |&query: &QueryId| version.model.queries[query].kind.variant().is_some();
        if version.model.queries_read([measure.value]).iter().any(is_assumed) {
            sheet.words("definition", measure.text.clone());
        }
        all.push(lister.question(sheet, measure.value));
    }
    for Requirement { name, condition, text, criteria: _, doc: _, span: _ } in requirements {
        let name = name.as_ref().unwrap_or(text);
        let mut sheet = lister.unnamed("requirement", name.clone(), name.clone());
        sheet.words("condition", text.clone());
        all.push(lister.question(sheet, *condition));
    }
    all.into_iter().map(|sheet| sheet.declaration).collect()
}

impl<'l> Lister<'l> {
    fn unnamed(&'l self, kind: &'static str, key: String, name: String) -> Sheet<'l> {
        Sheet { lister: self, declaration: Declaration { kind, key, name, properties: Vec::new() } }
    }

    fn sheet(&'l self, kind: &'static str, origin: &Origin) -> Sheet<'l> {
        self.named(kind, self.version.name(origin))
    }

    fn named(&'l self, kind: &'static str, name: String) -> Sheet<'l> {
        self.unnamed(kind, name.clone(), if name.is_empty() { "the system".into() } else { name })
    }

    fn failures(&self, failures: &[FailureId]) -> String {
        sorted(failures.iter().map(|&id| self.version.name(&self.version.model.failures[id].origin)))
    }

    fn parameter(&'l self, Param { origin, dimension, nominal, knowledge, role: _ }: &Param) -> Sheet<'l> {
        let mut sheet = self.sheet("parameter", origin);
        sheet.words("value", quantity(*nominal, *dimension));
        match knowledge {
            Knowledge::Exact => {}
            Knowledge::Imprecise(corners) => {
                sheet.words("range", corners.map(|corner| quantity(corner, *dimension)).join(", "))
            }
            Knowledge::Uncertain(distribution) => {
                sheet.with("distribution", |phrase| phrase.distribution(distribution))
            }
        }
        sheet
    }

    fn failure(&'l self, Failure { origin, law, repair, test, dormancy, cfr, common }: &Failure) -> Sheet<'l> {
        let mut sheet = self.sheet("failure", origin);
        match law {
            Law::Unstated => {}
            Law::Probability(probability) => sheet.number("probability", *probability, 0, None),
            Law::Rate(rate) => sheet.number("rate", *rate, -1, None),
            Law::Lifetime(lifetime) => sheet.with("lifetime", |phrase| phrase.distribution(lifetime)),
        }
        match repair {
            None => {}
            Some(Distribution::Exponential { rate }) => {
                sheet.words("mttr", quantity(1.0 / self.version.values[*rate], 1))
            }
            Some(repair) => sheet.with("repair", |phrase| phrase.distribution(repair)),
        }
        if let Some(ProofTest { interval, first, outage }) = *test {
            sheet.number("test", interval, 1, None);
            sheet.number("first_test", first, 1, Some(self.version.values[interval]));
            if let Some(TestOutage { duration, first_end: _ }) = outage {
                sheet.number("test_duration", duration, 1, None);
            }
        }
        sheet.number("dormancy", *dormancy, 0, Some(0.0));
        cfr.iter().for_each(|&cfr| sheet.number("cfr", cfr, 0, None));
        sheet.words("kind", if *common { "common cause".into() } else { String::new() });
        sheet
    }

    fn restriction(&'l self, Restriction { kind, events, origin: _ }: &Restriction) -> Sheet<'l> {
        let mut images: Vec<ExprId> = events.iter().map(|&event| self.images[event]).collect();
        if *kind == RestrictionKind::Exclusive {
            images.sort_unstable();
        }
        let keyword = format!("{kind:?}").to_lowercase();
        let names: Vec<String> = events.iter().map(|&event| self.describer.text(event)).collect();
        self.unnamed("statement", format!("{keyword} {images:?}"), format!("{keyword} {}", names.join(", ")))
    }

    fn variable(&'l self, id: VarId, Variable { origin, kind, initial, dimension }: &Variable) -> Sheet<'l> {
        let mut sheet = self.sheet("variable", origin);
        match kind {
            VarKind::Modes(modes) => {
                sheet.declaration.name = format!("the modes of {}", sheet.declaration.name);
                sheet.words("modes", sorted(modes.iter().map(|mode| mode.path.clone())));
                sheet.words("initial", self.version.mode_name((id, self.version.values[*initial] as u32)));
            }
            // Whether one is continuous goes with its flows.
            _ => sheet.number(
                if matches!(kind, VarKind::Place) { "tokens" } else { "initial" },
                *initial,
                *dimension,
                None,
            ),
        }
        sheet
    }

    fn transition(&'l self, transition: &Transition) -> Sheet<'l> {
        let Transition { origin, guard, from, takes, timing, priority, weight, outcomes, enabled: _ } = transition;
        let (version, mut sheet) = (self.version, self.sheet("transition", origin));
        let modes =
            from.iter().flat_map(|(variable, modes)| modes.iter().map(|&mode| version.mode_name((*variable, mode))));
        sheet.words("from", sorted(modes).replace(", ", " | "));
        sheet.words("takes", self.tokens(takes));
        sheet.with("when", |phrase| phrase.condition(*guard));
        sheet.with("timing", |phrase| match timing {
            Timing::Immediate => phrase.say("immediate"),
            Timing::Rate(rate) => phrase.say("rate ").expr(*rate, -1),
            Timing::After { delay, keep } => {
                phrase.say("after ").distribution(delay).say(if *keep { " keep" } else { "" })
            }
            Timing::Every { period, first } => phrase.say("every ").expr(*period, 1).say(" offset ").expr(*first, 1),
            Timing::On(signal) => phrase.say("on ").say(version.name(&version.model.signals[*signal])),
        });
        sheet.words("priority", if *priority == 0 { String::new() } else { priority.to_string() });
        sheet.number("weight", *weight, 0, Some(1.0));
        let mut branches: Vec<Property> =
            outcomes.iter().map(|outcome| self.outcome(outcome, outcomes.len() > 1)).collect();
        branches.sort_by(|a, b| (&a.shape, &a.images).cmp(&(&b.shape, &b.images)));
        let join = |part: fn(&Property) -> &str| branches.iter().map(part).collect::<Vec<_>>().join("; ");
        let (text, shape) = (join(|branch| &branch.text), join(|branch| &branch.shape));
        let images = branches.into_iter().flat_map(|branch| branch.images).collect();
        sheet.declaration.properties.push(Property { what: "to", text, shape, images });
        sheet
    }

    fn tokens(&self, tokens: &[Tokens]) -> String {
        let named = |&Tokens { place, count }: &Tokens| {
            let name = self.version.name(&self.version.model.variables[place].origin);
            if count == 1 { name } else { format!("{count} * {name}") }
        };
        sorted(tokens.iter().map(named)).replace(", ", " + ")
    }

    fn outcome(&'l self, Outcome { probability, mode, gives, actions }: &Outcome, is_branch: bool) -> Property {
        let (version, model) = (self.version, self.version.model);
        let property = Property { what: "to", text: String::new(), shape: String::new(), images: Vec::new() };
        let mut phrase = Phrase { lister: self, property };
        let targets = mode.map(|mode| version.mode_name(mode)).into_iter().chain([self.tokens(gives)]);
        let targets: Vec<String> = targets.filter(|target| !target.is_empty()).collect();
        phrase.say(if targets.is_empty() { "_".into() } else { targets.join(" + ") });
        for action in actions {
            match *action {
                Action::Assign(variable, value) => {
                    let Variable { origin, dimension, .. } = &model.variables[variable];
                    phrase.say(format!(", {} = ", version.name(origin))).expr(value, *dimension)
                }
                Action::Restart(target) => {
                    phrase.say(format!(", restart {}", version.name(&model.transitions[target].origin)))
                }
                Action::Emit(signal) => phrase.say(format!(", emit {}", version.name(&model.signals[signal]))),
            };
        }
        if is_branch {
            phrase.say(" with probability ").expr(*probability, 0);
        }
        phrase.property
    }

    /// What a measure or requirement asks, apart from its events. A simulated result could hide a change in that.
    fn question(&'l self, mut sheet: Sheet<'l>, root: ExprId) -> Sheet<'l> {
        let Version { model, values, .. } = self.version;
        let constant = |id: ExprId| model.exprs.reads(id).is_constant().then(|| quantity(values[id], 0));
        let mut numbers = Vec::new();
        let asked = model.queries_read([root]).into_iter().map(|query| {
            let Query { function, kind, .. } = &model.queries[query];
            let mut arguments = Vec::new();
            if let QueryKind::Scalar { question, times, .. } = kind.asked() {
                if let Quantity::Firings(transition) = question.quantity {
                    arguments.push(model.transitions[transition].origin.path.clone());
                }
                arguments.extend(question.quantity.level().and_then(constant));
                let is_number = |id: &ExprId| !model.exprs.is_condition(*id) && constant(*id).is_none();
                numbers.extend(Some(question.subject).filter(is_number));
                arguments.extend(times.iter().map(|&time| quantity(values[time], 1)));
            }
            format!("{function}({})", arguments.join(", "))
        });
        let asked = sorted(asked);
        sheet.words("asks", asked);
        numbers.sort_by_key(|&number| self.images[number]);
        numbers.dedup_by_key(|number| self.images[*number]);
        if !numbers.is_empty() {
            sheet.with("of", |phrase| numbers.iter().fold(phrase, |phrase, &number| phrase.expr(number, 0).say(" ")));
        }
        sheet.words("with the numbers", sorted(model.constants_in_formula(root).into_iter().filter_map(constant)));
        sheet
    }
}
