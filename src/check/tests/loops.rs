//! Loops against repeated evaluation, in every state of the failures.

use std::fmt::Write;
use std::rc::Rc;

use super::codes;
use crate::diagnostic::Code;
use crate::ir::{Id, Model, Node};
use crate::testing::model;
use crate::testing::random::{Dice, seeds};

/// The last, `f[4]`, closes the ring of each layer of definitions.
const FAILURES: usize = 4;
const LEVELS: [&str; 4] = ["a", "b", "c", "d"];

/// Whether each event holds where the failures, in their order, are the bits of `state`.
fn events(model: &Model, state: usize) -> rustc_hash::FxHashMap<&str, bool> {
    let mut values: Vec<f64> = Vec::new();
    for (_, node) in model.exprs.entries() {
        values.push(match node {
            Node::Failed(failure) => (state >> failure.index() & 1) as f64,
            Node::Answer(_) => f64::NAN,
            node => node.apply(|operand| values[operand.index()]).expect("only gates are left"),
        });
    }
    model.events.iter().map(|event| (event.origin.path.as_str(), values[event.condition.index()] != 0.0)).collect()
}

/// From the bits of the failures and the values of the definitions.
type Meaning = Rc<dyn Fn(usize, &[usize]) -> usize>;

/// An expression as a model writes it, and what it means. A condition is 0 or 1.
#[derive(Clone)]
struct Term(String, Meaning);

/// A definition with a start. It is a condition if it has two values.
#[derive(Clone, Copy)]
struct Shape {
    values: usize,
    start: usize,
}

impl Shape {
    fn constant(self, value: usize) -> Term {
        let text = if self.values == 2 { (value == 1).to_string() } else { format!("Level.{}", LEVELS[value]) };
        Term(text, Rc::new(move |_, _| value))
    }

    /// Whether `to` is `from`, or lies beyond it as seen from the start.
    fn leads(self, from: usize, to: usize) -> bool {
        (self.start.min(to)..=self.start.max(to)).contains(&from)
    }
}

fn joined(text: String, terms: Vec<Term>, join: impl Fn(&[usize]) -> usize + 'static) -> Term {
    Term(text, Rc::new(move |state, values| join(&Vec::from_iter(terms.iter().map(|term| term.1(state, values))))))
}

fn listed(terms: &[Term], separator: &str) -> String {
    terms.iter().map(|term| term.0.as_str()).collect::<Vec<_>>().join(separator)
}

fn either(condition: Term, a: Term, b: Term) -> Term {
    joined(format!("(if {} then {} else {})", condition.0, a.0, b.0), vec![condition, a, b], |v| v[2 - v[0]])
}

fn compared(a: Term, test: &'static str, b: Term) -> Term {
    joined(format!("({} {test} {})", a.0, b.0), vec![a, b], move |v| {
        usize::from(match test {
            "==" => v[0] == v[1],
            "!=" | "xor" => v[0] != v[1],
            "<" => v[0] < v[1],
            "<=" => v[0] <= v[1],
            ">=" => v[0] >= v[1],
            _ => v[0] > v[1],
        })
    })
}

fn failure(bit: usize) -> Term {
    Term(format!("f[{}]", bit + 1), Rc::new(move |state, _| state >> bit & 1))
}

/// Mostly makes what is monotone, so that large cycles are not all refused.
struct Generator {
    dice: Dice,
    /// Those of this layer, after those of the one before.
    shapes: Vec<Shape>,
    first: usize,
}

impl Generator {
    fn read(&self, definition: usize) -> Term {
        Term(format!("x{definition}"), Rc::new(move |_, values| values[definition]))
    }

    fn has_moved(&self, definition: usize) -> Term {
        let shape = self.shapes[definition];
        compared(self.read(definition), "!=", shape.constant(shape.start))
    }

    fn any_test(&mut self, definition: usize) -> Term {
        let (shape, other) = (self.shapes[definition], self.dice.below(self.shapes.len()));
        let tests = &["==", "!=", "<", "<=", ">=", ">"][..if shape.values == 2 { 2 } else { 6 }];
        let is_alike = self.shapes[other].values == shape.values && self.dice.below(3) == 0;
        let bound = if is_alike { self.read(other) } else { shape.constant(self.dice.below(shape.values)) };
        compared(self.read(definition), self.dice.pick(tests), bound)
    }

    fn outside(&mut self) -> Term {
        if self.first > 0 && self.dice.below(2) == 0 {
            let earlier = self.dice.below(self.first);
            return self.has_moved(earlier);
        }
        let failure = failure(self.dice.below(FAILURES - 1));
        if self.dice.below(2) == 0 {
            failure
        } else {
            joined(format!("(not {})", failure.0), vec![failure], |v| 1 - v[0])
        }
    }

    fn condition(&mut self, depth: usize) -> Term {
        let own = self.first + self.dice.below(self.shapes.len() - self.first);
        if depth == 0 {
            return match self.dice.below(16) {
                0 => self.any_test(own),
                1..7 => self.outside(),
                _ => self.has_moved(own),
            };
        }
        let terms: Vec<Term> = (0..3).map(|_| self.condition(depth - 1)).collect();
        let [a, b] = [terms[0].clone(), terms[1].clone()];
        match self.dice.below(14) {
            0..4 => joined(format!("({} and {})", a.0, b.0), vec![a, b], |v| v[0] & v[1]),
            4..8 => joined(format!("({} or {})", a.0, b.0), vec![a, b], |v| v[0] | v[1]),
            8 | 9 => joined(format!("at_least(2, {})", listed(&terms, ", ")), terms, |v| (v[0] + v[1] + v[2]) / 2),
            10 => either(self.outside(), a, b),
            11 => either(a, Shape { values: 2, start: 0 }.constant(1), b),
            12 => {
                let text = format!("((if {} then 30 else 0) + 20 * count({}) >= 40)", a.0, listed(&terms[1..], ", "));
                joined(text, terms, |v| usize::from(30 * v[0] + 20 * (v[1] + v[2]) >= 40))
            }
            _ => compared(a, "xor", self.outside()),
        }
    }

    fn value(&mut self, shape: Shape, depth: usize) -> Term {
        let far = if shape.start == 0 { shape.values - 1 } else { 0 };
        let other = self.dice.below(self.shapes.len());
        match if depth == 0 { self.dice.below(2) } else { self.dice.below(7) } {
            0 if (self.shapes[other].values, self.shapes[other].start) == (shape.values, shape.start) => {
                self.read(other)
            }
            0..3 => either(
                self.condition(depth.min(1)),
                shape.constant(self.dice.below(shape.values)),
                shape.constant(shape.start),
            ),
            3 => either(self.outside(), self.value(shape, depth - 1), self.value(shape, depth - 1)),
            4 => either(self.condition(1), shape.constant(far), self.value(shape, depth - 1)),
            pick => {
                let terms = vec![self.value(shape, depth - 1), self.value(shape, depth - 1)];
                let text = match (shape.values, pick) {
                    (2, 5) => format!("({})", listed(&terms, " and ")),
                    (2, _) => format!("({})", listed(&terms, " or ")),
                    (_, 5) => format!("min({})", listed(&terms, ", ")),
                    _ => format!("max({})", listed(&terms, ", ")),
                };
                joined(text, terms, move |v| if pick == 5 { v[0].min(v[1]) } else { v[0].max(v[1]) })
            }
        }
    }

    /// The equations of more definitions, which are all on one cycle.
    fn layer(&mut self, levels: usize) -> Vec<Term> {
        self.first = self.shapes.len();
        let count = 1 + self.dice.below(3);
        for _ in 0..count {
            let values = self.dice.pick(&[2, levels]);
            self.shapes.push(Shape { values, start: self.dice.pick(&[0, 0, values - 1, values - 1, values / 2]) });
        }
        let equation = |position: usize| {
            let (shape, next) = (self.shapes[self.first + position], self.first + (position + 1) % count);
            let moved = shape.constant((shape.start + 1) % shape.values);
            let ring = either(self.has_moved(next), moved, shape.constant(shape.start));
            either(failure(FAILURES - 1), ring, self.value(shape, 2))
        };
        (0..count).map(equation).collect()
    }
}

/// Appends a layer's fixed point to the `values` before it, unless the layer is not monotone in this state.
fn settle(shapes: &[Shape], equations: &[Term], state: usize, values: &mut Vec<usize>) -> bool {
    let step = |own: &Vec<usize>| {
        let all = [&values[..], own].concat();
        equations.iter().map(|equation| equation.1(state, &all)).collect::<Vec<usize>>()
    };
    let extend = |points: Vec<Vec<usize>>, shape: &Shape| {
        points.iter().flat_map(|point| (0..shape.values).map(|value| [&point[..], &[value]].concat())).collect()
    };
    let points: Vec<Vec<usize>> = shapes.iter().fold(vec![Vec::new()], extend);
    let images: Vec<Vec<usize>> = points.iter().map(step).collect();
    let leads = |from: &[usize], to: &[usize]| (0..shapes.len()).all(|k| shapes[k].leads(from[k], to[k]));
    let pairs = || points.iter().zip(&images);
    if pairs().any(|(from, before)| pairs().any(|(to, after)| leads(from, to) && !leads(before, after))) {
        return false;
    }
    let mut own: Vec<usize> = shapes.iter().map(|shape| shape.start).collect();
    while step(&own) != own {
        own = step(&own);
    }
    values.extend(own);
    true
}

#[test]
fn random_loops_settle_where_repeated_evaluation_does_or_are_not_monotone() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds(120) {
        let mut generator = Generator { dice: Dice::new(seed), shapes: Vec::new(), first: 0 };
        let levels = generator.dice.pick(&[3, 3, 4]);
        let layers: Vec<Vec<Term>> = (0..1 + seed % 2).map(|_| generator.layer(levels)).collect();
        let shapes = generator.shapes;
        let mut source = format!("enum Level {{ {} }}\nfailure f[{FAILURES}]\n", LEVELS[..levels].join(", "));
        for (index, (shape, equation)) in shapes.iter().zip(layers.iter().flatten()).enumerate() {
            let keyword = if shape.values == 2 { "event" } else { "let" };
            _ = writeln!(source, "{keyword} x{index} from {} = {}", shape.constant(shape.start).0, equation.0);
            for value in 0..shape.values {
                _ = writeln!(source, "event is{index}_{value} = x{index} == {}", shape.constant(value).0);
            }
        }
        let fixed_point = |state: usize| {
            let mut values = Vec::new();
            let settles = |layer: &Vec<Term>| settle(&shapes[values.len()..][..layer.len()], layer, state, &mut values);
            layers.iter().all(settles).then_some(values)
        };
        let Some(expected) = (0..1 << FAILURES).map(fixed_point).collect::<Option<Vec<_>>>() else {
            assert!(codes(&source).contains(&Code::NotMonotone), "seed {seed}:\n{source}");
            refused += 1;
            continue;
        };
        let model = model(&source);
        for (state, values) in expected.iter().enumerate() {
            let found = events(&model, state);
            for (index, value) in (0..shapes.len()).flat_map(|index| (0..shapes[index].values).map(move |v| (index, v)))
            {
                let name = format!("is{index}_{value}");
                assert_eq!(found[name.as_str()], values[index] == value, "seed {seed}, {name} in {state:b}:\n{source}");
            }
        }
        accepted += 1;
    }
    assert!(accepted > 2 * refused / 3 && refused > accepted / 10, "{accepted} accepted, {refused} refused");
}

/// Each bus needs its own source, or `needed` of some others. Votes of many have too many terms for elimination, and a
/// long cycle is eliminated again for the bus that a measure reads.
#[test]
fn large_cycles_of_votes_settle_where_repeated_evaluation_does() {
    const SOURCES: usize = 7;
    for seed in seeds(12) {
        let mut dice = Dice::new(seed);
        let (buses, inputs, needed) = [(14, 2, 1), (14, 3, 3), (13, 3, 2), (13, 12, 5)][seed as usize % 4];
        let start = seed / 4 % 2 == 1;
        let reads: Vec<Vec<usize>> = (0..buses)
            .map(|bus| {
                (1..=inputs).map(|k| if k == 1 || inputs > 3 { (bus + k) % buses } else { dice.below(buses) }).collect()
            })
            .collect();
        let own: Vec<[usize; 2]> = (0..buses).map(|_| [dice.below(SOURCES), dice.below(SOURCES)]).collect();
        let mut source = format!("failure f[{SOURCES}]\nmeasure sets = cut_sets(x{})\n", dice.below(buses));
        for (bus, (reads, [fed, cut])) in reads.iter().zip(&own).enumerate() {
            let vote = reads.iter().map(|read| format!("x{read}")).collect::<Vec<_>>().join(", ");
            let (fed, cut) = (fed + 1, cut + 1);
            _ = writeln!(
                source,
                "event x{bus} from {start} = f[{fed}] or (at_least({needed}, {vote}) and not f[{cut}])"
            );
        }
        let model = model(&source);
        for state in (0..24).map(|_| dice.below(1 << SOURCES)) {
            let mut holds = vec![start; buses];
            for _ in 0..=buses {
                let next = |(reads, [fed, cut]): (&Vec<usize>, &[usize; 2])| {
                    state >> fed & 1 == 1
                        || reads.iter().filter(|&&read| holds[read]).count() >= needed && state >> cut & 1 == 0
                };
                holds = reads.iter().zip(&own).map(next).collect();
            }
            let found = events(&model, state);
            assert_eq!(
                Vec::from_iter((0..buses).map(|bus| found[format!("x{bus}").as_str()])),
                holds,
                "{state:b}:\n{source}"
            );
        }
    }
}

#[test]
fn mistakes_in_loops_enumerations_and_wiring_are_errors() {
    let common =
        "enum E { a, b }\nenum F { a }\ncomponent C { event e = true }\ncomponent D {}\npart c: C\npart d: D\n";
    let cases = [
        ("failure f, g\nevent x from false = f pand (g or x)", Code::NotMonotone),
        ("failure f\nevent x from false = f or y\nevent y from true = x", Code::NotMonotone),
        ("failure f\nevent x from false = y\nevent y = f or z\nevent z = y and x", Code::Cycle),
        ("failure f\nevent x from f = x", Code::NotConstant),
        ("let x from 0 = x", Code::Type),
        ("event x from E.a = x", Code::Type),
        ("let x from E.a = F.a", Code::Type),
        ("let x = E.a == F.a", Code::Type),
        ("let x = E.a + 1", Code::Type),
        ("event x = E.a", Code::Type),
        ("let x = E.c", Code::UnknownName),
        ("let x = b", Code::UnknownName),
        ("enum G { a, a }", Code::Duplicate),
        ("component U(p: C) {}\npart u: U(d)", Code::Type),
        ("component U(p: [C]) {}\npart u: U(c)", Code::Type),
        ("component U(p: C) { event x = p.other }\npart u: U(c)", Code::UnknownName),
        ("component U(p: Missing) {}\npart u: U(c)", Code::UnknownName),
        ("component U(p: E) { let x = p + 1 }", Code::Type),
    ];
    for (source, code) in cases {
        assert_eq!(codes(&format!("{common}{source}")), [code], "{source}");
    }
}
