//! The comp package: which models are instantiated, and which of their elements are deleted or
//! replaced. A flat file is a hierarchy of one instance.

mod library;
pub mod scope;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::container::Container;
use super::xml::{Element, File};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::listed;
use library::{Definition, Library};

/// An element as it occurs in one instance of its model.
#[derive(Clone)]
pub struct Occurrence {
    pub instance: usize,
    pub element: Rc<Element>,
}

type Key = (usize, u32);

impl Occurrence {
    fn key(&self) -> Key {
        (self.instance, self.element.number)
    }
}

/// A parameter's id and the instance that it is named in.
pub type Factor = (usize, String);

pub struct Instance {
    pub definition: Rc<Definition>,
    pub prefix: String,
    pub time_factors: Vec<Factor>,
    pub extent_factors: Vec<Factor>,
    /// The `<submodel>` that it comes from.
    pub origin: Option<Occurrence>,
    submodels: HashMap<u32, usize>,
}

#[derive(Default)]
pub struct Hierarchy {
    /// Parents come before their submodels.
    pub instances: Vec<Instance>,
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
    /// The molecules in a mole.
    pub avogadro: f64,
    deleted: HashSet<Key>,
    replaced: HashMap<Key, (Occurrence, Option<Factor>)>,
    /// An element that replaces one of its parent model takes that one's id.
    renamed: HashMap<Key, String>,
}

impl Hierarchy {
    pub fn new(main: File, container: &mut Container) -> Result<Self, Problem> {
        let model = main.root.child("model").cloned();
        let model = model.ok_or_else(|| {
            main.root.problem("the file has no <model>", "export the model again")
        })?;
        let definition = Rc::new(Definition::new(Rc::new(main), model));
        let mut hierarchy = Self { problems: definition.file.problems.clone(), ..Self::default() };
        hierarchy.instances.push(Instance {
            definition,
            prefix: String::new(),
            time_factors: Vec::new(),
            extent_factors: Vec::new(),
            origin: None,
            submodels: HashMap::new(),
        });
        let mut library = Library::new(container);
        hierarchy.instantiate_submodels(0, &mut library)?;
        hierarchy.problems.extend(library.files.values().flat_map(|file| file.problems.clone()));
        if !library.stale.is_empty() {
            hierarchy.notes.push(format!(
                "{}: the `md5` that the model states is stale, so the file may have changed since; it is read as it is now",
                listed(&library.stale, 4)
            ));
        }
        // Outer models go first, as they may delete a deletion or a replacement.
        (0..hierarchy.instances.len()).for_each(|instance| hierarchy.apply_deletions(instance));
        (0..hierarchy.instances.len()).rev().for_each(|at| hierarchy.apply_replacements(at));
        Ok(hierarchy)
    }

    fn ancestry(&self, instance: usize) -> impl Iterator<Item = &Instance> {
        let parent = |child: &&Instance| child.origin.as_ref().map(|o| &self.instances[o.instance]);
        std::iter::successors(Some(&self.instances[instance]), parent)
    }

    fn instantiate_submodels(
        &mut self,
        parent: usize,
        library: &mut Library,
    ) -> Result<(), Problem> {
        let outer = Rc::clone(&self.instances[parent].definition);
        for submodel in outer.model.items("listOfSubmodels") {
            let reference = submodel.attribute("modelRef").unwrap_or_default();
            let definition = library.definition(&outer.file, reference, submodel)?;
            self.check_growth(parent, &definition, library).map_err(|p| p.at(&submodel.place))?;
            let mut own_prefix = format!("{}__", submodel.attribute("id").unwrap_or_default());
            while definition
                .ids
                .keys()
                .any(|id| outer.ids.contains_key(&format!("{own_prefix}{id}")))
            {
                own_prefix.push('_');
            }
            let above = &self.instances[parent];
            let with = |inherited: &[Factor], name| {
                let own = submodel.attribute(name).map(|id| (parent, id.to_owned()));
                inherited.iter().cloned().chain(own).collect()
            };
            let instance = Instance {
                definition,
                prefix: format!("{}{own_prefix}", above.prefix),
                time_factors: with(&above.time_factors, "timeConversionFactor"),
                extent_factors: with(&above.extent_factors, "extentConversionFactor"),
                origin: Some(Occurrence { instance: parent, element: Rc::clone(submodel) }),
                submodels: HashMap::new(),
            };
            let index = self.instances.len();
            self.instances.push(instance);
            self.instances[parent].submodels.insert(submodel.number, index);
            self.instantiate_submodels(index, library)?;
        }
        Ok(())
    }

    fn check_growth(
        &self,
        parent: usize,
        next: &Definition,
        library: &mut Library,
    ) -> Result<(), Problem> {
        let above: Vec<&Definition> = self.ancestry(parent).map(|i| &*i.definition).collect();
        // An instance costs about as much as ten elements, even if it is empty.
        library.elements += next.size + 10;
        let cause = if let Some(start) =
            above.iter().position(|d| Rc::ptr_eq(&d.model, &next.model))
        {
            let cycle = above[..=start].iter().rev().chain([&next]);
            let ids: Vec<&str> = cycle.map(|d| d.model.attribute("id").unwrap_or("?")).collect();
            format!("submodels contain each other in a cycle: {}", ids.join(" -> "))
        } else if above.len() > limits::SUBMODEL_DEPTH {
            format!(
                "submodels are nested deeper than the limit of {} levels",
                limits::SUBMODEL_DEPTH
            )
        } else if library.elements > limits::FLAT_ELEMENTS {
            format!(
                "with its submodels written out, the model passes the limit of {} elements",
                limits::FLAT_ELEMENTS
            )
        } else {
            return Ok(());
        };
        Err(Problem::new(cause, "remove submodels"))
    }

    fn apply_deletions(&mut self, instance: usize) {
        let definition = Rc::clone(&self.instances[instance].definition);
        for submodel in definition.model.items("listOfSubmodels") {
            let inner = self.instances[instance].submodels[&submodel.number];
            for deletion in self.undeleted(instance, submodel, "listOfDeletions") {
                match self.target(inner, deletion) {
                    Ok(target) => self.deleted.extend(target.map(|target| target.key())),
                    Err(problem) => self.problems.push(problem),
                }
            }
        }
    }

    /// The items of a list, unless they or the list are deleted.
    fn undeleted<'e>(&self, instance: usize, of: &'e Element, list: &str) -> Vec<&'e Rc<Element>> {
        let is_kept = |element: &&Rc<Element>| !self.is_deleted(instance, element);
        let lists = of.children.iter().filter(|child| &*child.name == list).filter(is_kept);
        lists.flat_map(|list| &list.children).filter(is_kept).collect()
    }

    fn apply_replacements(&mut self, instance: usize) {
        let definition = Rc::clone(&self.instances[instance].definition);
        for element in &definition.replacing {
            let own = Occurrence { instance, element: Rc::clone(element) };
            let by = element.child("replacedBy").filter(|by| !self.is_deleted(instance, by));
            let replaced = self.undeleted(instance, element, "listOfReplacedElements");
            for reference in replaced.into_iter().chain(by) {
                if let Err(problem) = self.replace(&own, reference) {
                    self.problems.push(problem);
                }
            }
        }
    }

    fn replace(&mut self, own: &Occurrence, reference: &Element) -> Result<(), Problem> {
        if reference.attribute("deletion").is_some() {
            return Ok(());
        }
        let id = reference.attribute("submodelRef").unwrap_or_default();
        let here = &self.instances[own.instance];
        let inner =
            here.definition.ids.get(id).and_then(|submodel| here.submodels.get(&submodel.number));
        let inner = inner.ok_or_else(|| {
            reference.problem(format!("there is no submodel `{id}`"), "correct `submodelRef`")
        })?;
        let Some(target) = self.target(*inner, reference)? else { return Ok(()) };
        let ((target, inner_factors), (own, _)) = (self.follow(target), self.follow(own.clone()));
        if target.key() == own.key() {
            return Ok(());
        }
        if !inner_factors.is_empty() {
            let cause = "the element is already replaced with a conversion factor";
            return Err(reference.problem(cause, "refer to the element that replaces it"));
        }
        if &*reference.name == "replacedBy" {
            self.renamed.extend(self.flat_id(&own).map(|id| (target.key(), id)));
            self.replaced.insert(own.key(), (target, None));
        } else {
            let factor =
                reference.attribute("conversionFactor").map(|id| (own.instance, id.to_owned()));
            self.replaced.insert(target.key(), (own, factor));
        }
        Ok(())
    }

    /// What `reference` points at inside `instance`; `None` for a unit, which has no effect.
    fn target(&self, instance: usize, reference: &Element) -> Result<Option<Occurrence>, Problem> {
        let definition = &self.instances[instance].definition;
        let tables = [
            ("portRef", &definition.ports),
            ("idRef", &definition.ids),
            ("metaIdRef", &definition.metaids),
        ];
        let is_port = &*reference.name == "port";
        let found = tables
            .into_iter()
            .skip(is_port.into())
            .find_map(|(key, table)| Some((key, reference.attribute(key)?, table)));
        let Some((key, name, table)) = found else {
            return match reference.attribute("unitRef") {
                Some(_) => Ok(None),
                None => Err(reference
                    .problem("the reference points at nothing", "add `idRef` or `portRef`")),
            };
        };
        let element = table.get(name).ok_or_else(|| {
            reference.problem(format!("the submodel has no `{name}`"), format!("correct `{key}`"))
        })?;
        let direct = match key {
            "portRef" => self.target(instance, element)?,
            _ => Some(Occurrence { instance, element: Rc::clone(element) }),
        };
        let deeper = reference.child("sBaseRef").or(reference.child("sbaseRef"));
        let (Some(outer), Some(deeper)) = (&direct, deeper) else { return Ok(direct) };
        match self.instances[outer.instance].submodels.get(&outer.element.number) {
            Some(&inner) => self.target(inner, deeper),
            None => {
                Err(deeper.problem(format!("`{name}` is not a submodel"), "remove the <sBaseRef>"))
            }
        }
    }

    /// The element that finally stands for `occurrence`, and the conversion factors on the way.
    pub fn follow(&self, mut occurrence: Occurrence) -> (Occurrence, Vec<&Factor>) {
        let mut factors = Vec::new();
        while let Some((next, factor)) = self.replaced.get(&occurrence.key()) {
            factors.extend(factor);
            occurrence = next.clone();
        }
        (occurrence, factors)
    }

    pub fn flat_id(&self, occurrence: &Occurrence) -> Option<String> {
        let instance = &self.instances[occurrence.instance];
        let own = occurrence.element.attribute(if instance.definition.file.level == 1 {
            "name"
        } else {
            "id"
        });
        let prefixed = own.map(|id| format!("{}{id}", instance.prefix));
        self.renamed.get(&occurrence.key()).cloned().or(prefixed)
    }

    pub fn is_deleted(&self, instance: usize, element: &Element) -> bool {
        self.deleted.contains(&(instance, element.number))
    }

    pub fn survives(&self, instance: usize, element: &Element) -> bool {
        !self.is_deleted(instance, element)
            && !self.replaced.contains_key(&(instance, element.number))
    }

    pub fn instance_survives(&self, instance: usize) -> bool {
        self.ancestry(instance)
            .filter_map(|i| i.origin.as_ref())
            .all(|o| self.survives(o.instance, &o.element))
    }
}
