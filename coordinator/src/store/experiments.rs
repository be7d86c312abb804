//! Finds and renames experiments, and reads their instances, labels and settings.

use anyhow::{Result, bail};
use sqlx::{AssertSqlSafe, query, query_as, query_scalar};
use vrplab_solver_core::suggestion;

use super::{Reader, Writer};
use crate::experiment::{
    PREVIOUS,
    passmark::Passmark,
    specs::{KnownNames, PlotSpec, TableSpec},
};
use crate::output::listing;

row_struct! {
    /// One version of an experiment.
    #[derive(Clone, Debug)]
    pub struct Experiment {
        pub id: i64,
        /// With `@` and its number, if it is an earlier version.
        pub name: String,
        /// Always with `@` and its number.
        pub versioned_name: String,
        pub is_latest: bool,
        /// False once it is cancelled or has a later version.
        pub active: bool,
        /// The grid's text. An experiment of imported figures alone has none.
        pub grid: Option<String>,
        tables: String,
        plots: String,
        tags: String,
    }
}

impl Experiment {
    /// Without the version.
    pub fn base_name(&self) -> &str {
        without_version(&self.versioned_name).unwrap_or(&self.name)
    }

    /// The latest comes last.
    pub fn tags(&self) -> Vec<String> {
        serde_json::from_str(&self.tags).unwrap_or_default()
    }

    /// The tables that its grid declares.
    pub fn tables(&self) -> Result<Vec<TableSpec>> {
        Ok(serde_json::from_str(&self.tables)?)
    }

    pub fn plots(&self) -> Result<Vec<PlotSpec>> {
        Ok(serde_json::from_str(&self.plots)?)
    }
}

/// The names of an experiment's instances, labels and settings, in its grid's order.
#[derive(Debug, Default)]
pub struct ExperimentNames {
    pub instances: Vec<String>,
    pub vocabulary: KnownNames,
}

row_struct! {
    /// One of an experiment's instances.
    #[derive(Debug)]
    pub struct ListedInstance {
        pub name: String,
        pub instance_set: Option<String>,
        pub instance_group: Option<String>,
        /// Unknown for an own problem's instance without that property.
        pub stops: Option<u32>,
        /// The row id, which instances of equal content share.
        pub instance: i64,
        pub is_spoilt_by_rounding: bool,
        pub is_in_data_set: bool,
        /// Whether its best-known value is a proven optimum.
        pub is_optimal: bool,
    }
}

impl Reader {
    /// The versions that meet an SQL condition, in which `?1` and `?2` are `name` and `number`.
    async fn versions_where(
        &mut self,
        condition: &'static str,
        name: &str,
        number: i64,
    ) -> Result<Vec<Experiment>> {
        let sql = format!(
            "SELECT id, iif(is_latest, name, name || '@' || number) AS name,
                    name || '@' || number AS versioned_name, is_latest, active, grid, tables, plots, tags
             FROM experiments e WHERE {condition}
             ORDER BY (SELECT id FROM experiments WHERE name = e.name ORDER BY number LIMIT 1), number"
        );
        Ok(query_as(AssertSqlSafe(sql))
            .bind(name)
            .bind(number)
            .fetch_all(&mut self.connection)
            .await?)
    }

    /// The latest version of each experiment.
    pub async fn experiments(&mut self) -> Result<Vec<Experiment>> {
        self.versions_where("id IN (SELECT id FROM experiments WHERE is_latest)", "", 0).await
    }

    pub(super) async fn all_versions(&mut self) -> Result<Vec<Experiment>> {
        self.versions_where("true", "", 0).await
    }

    /// The oldest comes first.
    pub async fn versions_of(&mut self, name: &str) -> Result<Vec<Experiment>> {
        self.versions_where("e.name = ?1", name, 0).await
    }

    /// The experiment of this name, or else the version `NAME@N`, `NAME@TAG` or `NAME@previous`.
    pub async fn find_experiment(&mut self, name: &str) -> Result<Option<Experiment>> {
        const LATEST: &str = "id = (SELECT id FROM experiments INDEXED BY latest_experiments WHERE name = ?1 AND is_latest)";
        let exact = self.versions_where(LATEST, name, 0).await?.pop();
        let Some((name, version)) = name.rsplit_once('@').filter(|_| exact.is_none()) else {
            return Ok(exact);
        };
        if let Ok(number) = version.parse() {
            return Ok(self
                .versions_where("e.name = ?1 AND number = ?2", name, number)
                .await?
                .pop());
        }
        let mut versions = self.versions_of(name).await?.into_iter().rev();
        Ok(match version {
            PREVIOUS => versions.skip_while(|version| !version.is_latest).nth(1),
            tag => versions.find(|version| version.tags().iter().any(|own| own == tag)),
        })
    }

    /// The name may be left out when there is just one experiment.
    pub async fn experiment(&mut self, name: Option<&str>) -> Result<Experiment> {
        if let Some(name) = name
            && let Some(found) = self.find_experiment(name).await?
        {
            return Ok(found);
        }
        let latest = self.experiments().await?;
        let names = || latest.iter().map(|experiment| experiment.name.as_str());
        let Some(name) = name else {
            let [only] = &latest[..] else {
                bail!("name an experiment with --experiment; {}", suggestion("", names()))
            };
            return Ok(only.clone());
        };
        match latest.iter().find(|last| without_version(name) == Some(last.name.as_str())) {
            Some(last) => {
                let tags =
                    listing(self.versions_of(&last.name).await?.iter().flat_map(Experiment::tags));
                let tags = if tags.is_empty() { tags } else { format!(". The tags are {tags}") };
                let latest = &last.versioned_name;
                bail!(
                    "there is no version `{name}`; versions count from 1, and the latest is {latest}{tags}"
                )
            }
            None => {
                let tag = name.trim_start_matches('@');
                for versioned in names().map(|own| format!("{own}@{tag}")).collect::<Vec<_>>() {
                    if self.find_experiment(&versioned).await?.is_some() {
                        bail!("there is no experiment `{name}`; did you mean `{versioned}`?");
                    }
                }
                bail!("there is no experiment `{name}`; {}", suggestion(name, names()))
            }
        }
    }

    /// The named experiment, or all.
    pub async fn select_experiments(&mut self, name: Option<&str>) -> Result<Vec<Experiment>> {
        match name {
            Some(_) => Ok(vec![self.experiment(name).await?]),
            None => self.experiments().await,
        }
    }

    pub async fn passmark(&mut self, experiment: i64) -> Result<Option<Passmark>> {
        let sql = "SELECT passmark FROM experiments WHERE id = ?";
        let json: Option<String> =
            query_scalar(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        Ok(json.as_deref().map(serde_json::from_str).transpose()?)
    }

    pub async fn instances(&mut self, experiment: i64) -> Result<Vec<ListedInstance>> {
        let sql = "SELECT name, instance_set, instance_group, instance, is_spoilt_by_rounding, is_in_data_set, is_optimal,
                          coalesce(properties ->> 'stops', stops) AS stops
                   FROM experiment_instances JOIN instances i ON i.id = instance
                   WHERE experiment = ? ORDER BY position";
        Ok(query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }

    pub async fn names(&mut self, experiment: i64) -> Result<ExperimentNames> {
        let sql = "SELECT label FROM (
                       SELECT label, 0 AS is_import, position FROM experiment_labels WHERE experiment = ?1
                       UNION ALL
                       SELECT label, 1, min(id) FROM imports WHERE experiment = ?1 GROUP BY label)
                   ORDER BY is_import, position";
        let labels = query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let sql =
            "SELECT key FROM label_configurations JOIN configurations c ON c.id = configuration,
                                   json_each(json_patch(all_params, stop))
                   WHERE experiment = ?1
                   UNION SELECT 'threads' FROM label_configurations JOIN configurations c ON c.id = configuration
                         WHERE experiment = ?1 AND instr(params, 'command.threads')
                   UNION SELECT key FROM imports, json_each(params) WHERE experiment = ?1";
        let settings: Vec<String> =
            query_scalar(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let instances = self.instances(experiment).await?;
        Ok(ExperimentNames {
            instances: instances.into_iter().map(|instance| instance.name).collect(),
            vocabulary: KnownNames {
                labels,
                settings: settings.into_iter().collect(),
                ..KnownNames::default()
            },
        })
    }

    /// The settings that have one value in each label but differ among labels, with their numbers of values.
    pub async fn varying_settings(&mut self, experiment: i64) -> Result<Vec<(String, u32)>> {
        let sql = "SELECT key, count(DISTINCT value) AS levels FROM (
                       SELECT key, value
                       FROM label_configurations JOIN configurations c ON c.id = configuration,
                            json_each(json_set(json_patch(all_params, stop), '$.algorithm', algorithm))
                       WHERE experiment = ?1 AND key != 'command.hashes'
                       GROUP BY label_position, key HAVING count(DISTINCT value) = 1)
                   GROUP BY key
                   HAVING levels > 1
                      AND count(*) = (SELECT count(*) FROM experiment_labels WHERE experiment = ?1)";
        Ok(query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?)
    }
}

/// `NAME` of `NAME@N`.
fn without_version(name: &str) -> Option<&str> {
    Some(name.rsplit_once('@')?.0)
}

impl Writer {
    /// Renames all versions of an experiment.
    pub async fn rename(&mut self, old: &str, new: &str) -> Result<()> {
        let reader = &mut self.reader;
        if reader.experiment(Some(old)).await?.name != old
            || reader.versions_of(old).await?.is_empty()
        {
            bail!(
                "`{old}` is one version; an experiment is renamed with all of them, \
                 so leave out the @ and its number"
            );
        }
        if new.trim().is_empty() || new.contains(char::is_control) {
            bail!("a name must be one line of text");
        }
        if new.rsplit_once('@').is_some_and(|(_, number)| number.parse::<u32>().is_ok()) {
            bail!(
                "`{new}` would be taken for a version; \
                 choose a name that does not end in @ and a number"
            );
        }
        if reader.find_experiment(new).await?.is_some() {
            bail!("there is an experiment `{new}` already");
        }
        let sql = "UPDATE experiments SET name = ? WHERE name = ?";
        query(sql).bind(new).bind(old).execute(&mut reader.connection).await?;
        Ok(())
    }
}
