//! Applies `extends` and `without`, and makes one instance of a recipe for each of its bases.

use super::cycles::{self, Dependency};
use crate::error::Error;
use crate::limits;
use crate::recipefile::{Name, Recipe, Step};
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
}

#[derive(Clone, Default)]
struct Flat {
    /// Each base, with what `{base}` stands for on it.
    bases: Vec<(Name, String)>,
    steps: Vec<Step>,
    without: Vec<Name>,
}

pub fn fill(name: &Name, value: &str) -> Name {
    name.with(name.replace(PLACEHOLDER, value))
}

pub fn instances(recipes: &[Recipe], errors: &mut Vec<Error>) -> Vec<Instance> {
    let declared: HashMap<&str, usize> = recipes
        .iter()
        .enumerate()
        .rev()
        .map(|(index, recipe)| (recipe.name.as_str(), index))
        .collect();
    // `extends` may name one instance of a template.
    let fits = |template: &str, name: &str| {
        template
            .split_once(PLACEHOLDER)
            .is_some_and(|(start, end)| name.starts_with(start) && name.ends_with(end))
    };
    let parent_of = |child: usize, name: &Name| {
        declared
            .get(name.as_str())
            .copied()
            .or_else(|| (0..recipes.len()).find(|&it| it != child && fits(&recipes[it].name, name)))
    };
    let unknown = |name: &Name| {
        name.error(format_args!("there is no recipe `{name}`"))
            .suggest(name, declared.keys(), "declare it, or remove this")
    };
    let mut dependencies = Vec::new();
    for (from, recipe) in recipes.iter().enumerate() {
        for mention in recipe.extends.iter().chain(
            recipe
                .bases
                .iter()
                .filter(|base| base.contains(PLACEHOLDER)),
        ) {
            match parent_of(from, mention) {
                Some(to) => dependencies.push(Dependency { from, to, mention }),
                None => errors.push(unknown(mention)),
            }
        }
    }

    let names: Vec<_> = recipes.iter().map(|recipe| recipe.name.as_str()).collect();
    let mut flat = vec![Flat::default(); recipes.len()];
    let mut count = 0;
    let mut steps = 0;
    for index in cycles::order(&names, &dependencies, errors) {
        let recipe = &recipes[index];
        let mut this = Flat::default();
        if let Some((name, parent)) = recipe
            .extends
            .as_ref()
            .and_then(|name| Some((name, parent_of(index, name)?)))
        {
            this = flat[parent].clone();
            this.bases.retain(|(_, value)| {
                recipes[parent].name == *name || fill(&recipes[parent].name, value) == *name
            });
            if this.bases.is_empty() && !flat[parent].bases.is_empty() {
                errors.push(unknown(name));
            }
        } else if let Some(name) = recipe.without.first().filter(|_| recipe.extends.is_none()) {
            errors.push(
                name.error("`without` needs `extends=`")
                    .help("it leaves out steps that the recipe inherits"),
            );
        }
        if !recipe.bases.is_empty() {
            this.bases.clear();
        }
        for base in &recipe.bases {
            match declared
                .get(base.as_str())
                .filter(|_| base.contains(PLACEHOLDER))
            {
                Some(&template) => this.bases.extend(
                    flat[template]
                        .bases
                        .iter()
                        .map(|(_, value)| (fill(base, value), value.clone())),
                ),
                None => this.bases.push((base.clone(), base.to_string())),
            }
        }
        this.steps.retain(|step| {
            !step
                .name()
                .is_some_and(|name| recipe.without.contains(name))
        });
        // A recipe may leave a topic out in order to put it back later, or by another verb.
        let is_added = |name: &Name| recipe.steps.iter().any(|step| step.name() == Some(name));
        this.without.extend(recipe.without.iter().cloned());
        this.without.retain(|name| !is_added(name));
        this.steps.extend(recipe.steps.iter().cloned());
        check_without(
            recipe,
            recipe
                .extends
                .as_ref()
                .and_then(|name| parent_of(index, name))
                .map(|parent| &flat[parent]),
            errors,
        );

        count += this.bases.len();
        steps += this.bases.len().max(1) * (this.steps.len() + this.without.len());
        if count > limits::RECIPES || steps > limits::STEPS {
            errors.push(too_many(&recipe.name));
            return Vec::new();
        }
        if this.bases.len() > 1 && !recipe.name.contains(PLACEHOLDER) {
            let help = format!(
                "put `{PLACEHOLDER}` in its name, as in \"{}/{PLACEHOLDER}\"",
                recipe.name
            );
            errors.push(
                recipe
                    .name
                    .error(format_args!(
                        "recipe `{}` has several bases, and one name for all of them",
                        recipe.name
                    ))
                    .help(help),
            );
            this.bases.truncate(1);
        }
        flat[index] = this;
    }

    let mut instances = Vec::new();
    for (index, (recipe, flat)) in recipes.iter().zip(flat).enumerate() {
        for (base, value) in flat.bases {
            let step = |step: &Step| match step {
                Step::Add(verb, name) => Step::Add(*verb, fill(name, &value)),
                check => check.clone(),
            };
            let steps = flat.steps.iter().map(step).collect();
            instances.push(Instance {
                recipe: index,
                name: fill(&recipe.name, &value),
                base,
                steps,
                without: flat.without.clone(),
                value,
            });
        }
    }
    instances
}

fn check_without(recipe: &Recipe, parent: Option<&Flat>, errors: &mut Vec<Error>) {
    let Some(parent) = parent.filter(|parent| !parent.bases.is_empty()) else {
        return;
    };
    let inherited = || parent.steps.iter().filter_map(Step::name);
    for name in recipe
        .without
        .iter()
        .filter(|name| !inherited().any(|it| it == *name))
    {
        let error = name.error(format_args!(
            "recipe `{}` inherits no step `{name}` to leave out",
            recipe.name
        ));
        errors.push(error.suggest(name, inherited(), "name a topic that the extended recipe lists; one that is only needed goes with the topic that needs it"));
    }
}

pub fn too_many(name: &Name) -> Error {
    let message = format!(
        "the Recipefile expands past the limit of {} recipes or {} steps",
        limits::RECIPES,
        limits::STEPS
    );
    name.error(message).help("split it into several files")
}
