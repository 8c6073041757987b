//! Applies `extends` and `without`, and makes one instance of a recipe for each of its bases.

use super::cycles::{self, Mention};
use crate::error::{Error, RecipefileError};
use crate::limits;
use crate::recipefile::{Name, PushTo, Recipe, Rule, Step};
use crate::support::HashMap;

pub const PLACEHOLDER: &str = "{base}";

/// A recipe with one base, and `{base}` replaced.
pub struct Instance {
    pub recipe: usize,
    pub name: Name,
    /// What `{base}` stands for.
    pub value: String,
    pub base: Name,
    pub steps: Vec<Step>,
    pub without: Vec<Name>,
    pub rules: Vec<Rule>,
    /// Its own, or that of the recipe which it extends.
    pub push: Option<PushTo>,
}

/// A recipe with all that it inherits.
#[derive(Clone, Default)]
struct Flat {
    bases: Vec<FlatBase>,
    steps: Vec<Step>,
    without: Vec<Name>,
    rules: Vec<Rule>,
    push: Option<PushTo>,
}

#[derive(Clone)]
struct FlatBase {
    name: Name,
    /// What `{base}` stands for on it.
    value: String,
}

/// The recipes of one scope. Each is flattened after those that it extends or is stacked on.
struct Recipes<'a> {
    nodes: &'a [Recipe],
    /// The index of the first with each name.
    by_name: HashMap<&'a str, usize>,
    flat: Vec<Flat>,
}

pub fn fill(name: &Name, value: &str) -> Name {
    name.with(name.replace(PLACEHOLDER, value))
}

pub fn instances(nodes: &[Recipe], errors: &mut Vec<Error>) -> Vec<Instance> {
    let mut recipes = Recipes::new(nodes);
    let mut instance_count = 0;
    let mut step_count = 0;
    for index in recipes.order(errors) {
        let name = &nodes[index].name;
        let mut flat = recipes.flatten(index, errors);
        instance_count += flat.bases.len();
        step_count +=
            flat.bases.len().max(1) * (flat.steps.len() + flat.without.len() + flat.rules.len());
        if instance_count > limits::RECIPES || step_count > limits::STEPS {
            errors.push(too_many(name));
            return Vec::new();
        }
        if flat.bases.len() > 1 && !name.contains(PLACEHOLDER) {
            errors.push(one_name_for_several(name));
            flat.bases.truncate(1);
        }
        recipes.flat[index] = flat;
    }
    recipes.into_instances()
}

impl<'a> Recipes<'a> {
    fn new(nodes: &'a [Recipe]) -> Self {
        let mut by_name = HashMap::default();
        for (index, recipe) in nodes.iter().enumerate() {
            by_name.entry(recipe.name.as_str()).or_insert(index);
        }
        Self {
            nodes,
            by_name,
            flat: vec![Flat::default(); nodes.len()],
        }
    }

    /// The recipe that `child` means by `name`, which may be that of one instance of a template.
    fn find(&self, child: usize, name: &str) -> Option<usize> {
        if let Some(&index) = self.by_name.get(name) {
            return Some(index);
        }
        (0..self.nodes.len()).find(|&it| it != child && fits(&self.nodes[it].name, name))
    }

    fn unknown(&self, name: &Name) -> Error {
        name.error(RecipefileError::NoRecipeToExtend {
            name: name.to_string(),
        })
        .suggest(name, self.by_name.keys())
    }

    /// The order in which to flatten.
    fn order(&self, errors: &mut Vec<Error>) -> Vec<usize> {
        let mut dependencies = Vec::new();
        for (from, recipe) in self.nodes.iter().enumerate() {
            let templates = recipe.bases.iter().filter(|it| it.contains(PLACEHOLDER));
            for mention in recipe.extends.iter().chain(templates) {
                match self.find(from, mention) {
                    Some(to) => dependencies.push(Mention { from, to, mention }),
                    None => errors.push(self.unknown(mention)),
                }
            }
        }
        let names: Vec<_> = self.nodes.iter().map(|it| it.name.as_str()).collect();
        cycles::order(&names, &dependencies, errors)
    }

    fn flatten(&self, index: usize, errors: &mut Vec<Error>) -> Flat {
        let recipe = &self.nodes[index];
        let mut flat = self.inherited(index, errors);
        if !recipe.bases.is_empty() {
            flat.bases = self.own_bases(recipe);
        }
        let is_left_out = |name: &Name| recipe.without.contains(name);
        flat.steps
            .retain(|step| !step.name().is_some_and(is_left_out));
        flat.steps.extend_from_slice(&recipe.steps);
        // A recipe may leave a topic out in order to put it back later, or by another verb.
        let is_added = |name: &Name| recipe.steps.iter().any(|step| step.name() == Some(name));
        flat.push = recipe.push.clone().or(flat.push);
        flat.rules.extend_from_slice(&recipe.rules);
        flat.without.extend_from_slice(&recipe.without);
        flat.without.retain(|name| !is_added(name));
        flat
    }

    /// What a recipe takes from the one that it extends.
    fn inherited(&self, index: usize, errors: &mut Vec<Error>) -> Flat {
        let recipe = &self.nodes[index];
        let Some(extends) = &recipe.extends else {
            if let Some(name) = recipe.without.first() {
                errors.push(name.error(RecipefileError::WithoutNeedsExtends));
            }
            return Flat::default();
        };
        let Some(parent) = self.find(index, extends) else {
            return Flat::default();
        };
        let mut flat = self.flat[parent].clone();
        // Only a mistake that has been reported leaves a recipe without bases.
        if flat.bases.is_empty() {
            return flat;
        }
        let parent_name = &self.nodes[parent].name;
        if parent_name != extends {
            flat.bases
                .retain(|base| fill(parent_name, &base.value) == *extends);
        }
        if flat.bases.is_empty() {
            errors.push(self.unknown(extends));
        }
        check_without(recipe, &flat.steps, errors);
        flat
    }

    /// The bases that a recipe lists. A template among them stands for all its instances.
    fn own_bases(&self, recipe: &Recipe) -> Vec<FlatBase> {
        let mut bases = Vec::new();
        for base in &recipe.bases {
            if base.contains(PLACEHOLDER)
                && let Some(&template) = self.by_name.get(base.as_str())
            {
                for FlatBase { value, .. } in &self.flat[template].bases {
                    bases.push(FlatBase {
                        name: fill(base, value),
                        value: value.clone(),
                    });
                }
            } else {
                bases.push(FlatBase {
                    name: base.clone(),
                    value: base.to_string(),
                });
            }
        }
        bases
    }

    fn into_instances(self) -> Vec<Instance> {
        let mut instances = Vec::new();
        for (index, flat) in self.flat.into_iter().enumerate() {
            for base in flat.bases {
                let steps = flat.steps.iter().map(|step| fill_step(step, &base.value));
                instances.push(Instance {
                    recipe: index,
                    name: fill(&self.nodes[index].name, &base.value),
                    steps: steps.collect(),
                    without: flat.without.clone(),
                    rules: flat.rules.clone(),
                    push: flat.push.clone(),
                    base: base.name,
                    value: base.value,
                });
            }
        }
        instances
    }
}

/// Whether `name` could be that of an instance of `template`.
fn fits(template: &str, name: &str) -> bool {
    match template.split_once(PLACEHOLDER) {
        Some((start, end)) => name.starts_with(start) && name.ends_with(end),
        None => false,
    }
}

fn fill_step(step: &Step, value: &str) -> Step {
    match step {
        Step::Add(verb, name) => Step::Add(*verb, fill(name, value)),
        Step::Check(_) => step.clone(),
    }
}

fn check_without(recipe: &Recipe, inherited: &[Step], errors: &mut Vec<Error>) {
    let names = || inherited.iter().filter_map(Step::name);
    for name in &recipe.without {
        if names().any(|it| it == name) {
            continue;
        }
        errors.push(
            name.error(RecipefileError::NoStepToLeaveOut {
                recipe: recipe.name.to_string(),
                name: name.to_string(),
            })
            .suggest(name, names()),
        );
    }
}

fn one_name_for_several(name: &Name) -> Error {
    name.error(RecipefileError::OneNameForSeveral {
        recipe: name.to_string(),
        placeholder: PLACEHOLDER.to_string(),
    })
}

pub fn too_many(name: &Name) -> Error {
    name.error(RecipefileError::TooManyRecipes {
        recipes: limits::RECIPES.to_string(),
        steps: limits::STEPS.to_string(),
    })
}

/// Where a recipe is pushed, if it does not say so itself.
#[derive(Clone, Default)]
pub enum Route {
    /// Nothing names a remote.
    #[default]
    Origin,
    Remote(Name),
    Nowhere,
    /// What it extends and is built from names these two.
    Unclear(Name, Name),
}

impl From<Option<PushTo>> for Route {
    fn from(push: Option<PushTo>) -> Self {
        match push {
            None => Self::Origin,
            Some(PushTo::Remote(name)) => Self::Remote(name),
            Some(PushTo::Nowhere) => Self::Nowhere,
        }
    }
}

impl Route {
    /// For a recipe that inherits both.
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nowhere, _) | (_, Self::Nowhere) => Self::Nowhere,
            (Self::Origin, route) | (route, Self::Origin) => route,
            (Self::Remote(one), Self::Remote(other)) if one == other => Self::Remote(one),
            (Self::Remote(one), Self::Remote(other)) => Self::Unclear(one, other),
            (unclear @ Self::Unclear(..), _) | (_, unclear @ Self::Unclear(..)) => unclear,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::describe;
    use crate::recipefile::{Document, Recipefile};

    /// The instances as `NAME on BASE: STEPS`, and the mistakes.
    fn expand(text: &str) -> (String, Vec<String>) {
        let document = Document::parse("Recipefile", text.as_bytes()).unwrap();
        let mut errors = Vec::new();
        let file = Recipefile::parse(&document, &mut errors);
        let mut shown = Vec::new();
        for instance in instances(&file.scopes[0].recipes, &mut errors) {
            let mut line = format!("{} on {}:", instance.name, instance.base);
            for step in &instance.steps {
                line += " ";
                line += step.name().map_or("check", Name::as_str);
            }
            shown.push(line);
        }
        (shown.join("; "), describe(errors))
    }

    #[track_caller]
    fn assert_instances(name: &str, text: &str, expected: &str) {
        let (instances, mistakes) = expand(text);
        assert!(mistakes.is_empty(), "{name}: {mistakes:?}");
        assert_eq!(instances, expected, "{name}");
    }

    #[test]
    fn a_template_has_an_instance_for_each_base() {
        let cases = [
            ("no template", "recipe r { base a; merge t }", "r on a: t"),
            (
                "two bases",
                r#"recipe "r/{base}" { base a b; merge "t-{base}" u }"#,
                "r/a on a: t-a u; r/b on b: t-b u",
            ),
            (
                "stacked on a later template",
                r#"recipe "s/{base}" { base "r/{base}" }; recipe "r/{base}" { base a b }"#,
                "s/a on r/a:; s/b on r/b:; r/a on a:; r/b on b:",
            ),
            (
                "extending a template",
                "recipe \"r/{base}\" { base a b; merge t }; recipe \"s/{base}\" \
                 extends=\"r/{base}\"",
                "r/a on a: t; r/b on b: t; s/a on a: t; s/b on b: t",
            ),
            (
                "extending one instance",
                r#"recipe "r/{base}" { base a b }; recipe s extends="r/b""#,
                "r/a on a:; r/b on b:; s on b:",
            ),
        ];
        for (name, text, expected) in cases {
            assert_instances(name, text, expected);
        }
    }

    #[test]
    fn a_recipe_inherits_the_base_and_the_steps() {
        let cases = [
            ("all", "", "a: t u check"),
            ("more steps", "merge v", "a: t u check v"),
            ("another base", "base b", "b: t u check"),
            ("one left out", "without t", "a: u check"),
            ("one moved", "without t; apply t", "a: u check t"),
        ];
        for (name, block, expected) in cases {
            let parent = "recipe r { base a; merge t u; check make }";
            let text = format!("recipe s extends=r {{ {block} }}; {parent}");
            let expected = format!("s on {expected}; r on a: t u check");
            assert_instances(name, &text, &expected);
        }
    }

    #[test]
    fn a_mistake_in_extends_is_pointed_at() {
        let cases = [
            (
                "an unknown parent",
                "recipe next { base a }\nrecipe s extends=nxet",
                [
                    "2: nxet",
                    "there is no recipe `nxet`",
                    "did you mean `next`?",
                ],
            ),
            (
                "an unknown instance",
                "recipe \"r-{base}\" { base a }\nrecipe other extends=r-b",
                [
                    "2: r-b",
                    "there is no recipe `r-b`",
                    "declare it, or remove this",
                ],
            ),
            (
                "a cycle",
                "recipe r extends=s\nrecipe s extends=r",
                [
                    "1: s",
                    "dependency cycle: r -> s -> r",
                    "remove one of these dependencies",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(expand(text).1, expected, "{name}");
        }
    }

    #[test]
    fn a_mistake_in_the_block_of_a_recipe_is_pointed_at() {
        let cases = [
            (
                "nothing to leave out from",
                "recipe r { base a; without t }",
                [
                    "1: t",
                    "`without` needs `extends=`",
                    "it leaves out steps that the recipe inherits",
                ],
            ),
            (
                "a step that is not inherited",
                "recipe r { base a; merge fast }\nrecipe s extends=r { without fats }",
                [
                    "2: fats",
                    "recipe `s` inherits no step `fats` to leave out",
                    "did you mean `fast`?",
                ],
            ),
            (
                "one name for two bases",
                "recipe r { base a b }",
                [
                    "1: r",
                    "recipe `r` has several bases, and one name for all of them",
                    r#"put `{base}` in its name, as in "r/{base}""#,
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(expand(text).1, expected, "{name}");
        }
    }

    #[test]
    fn past_the_limit_there_are_no_instances() {
        let bases: String = (0..=limits::RECIPES).map(|it| format!(" b{it}")).collect();
        let (instances, mistakes) = expand(&format!("recipe \"r/{{base}}\" {{ base{bases} }}"));
        assert_eq!(instances, "");
        assert_eq!(mistakes[2], "split it into several files");
    }
}
