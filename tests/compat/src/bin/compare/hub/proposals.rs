//! Messages of gov, and what its proposals do.

use cosmrs::Any;
use cosmrs::proto::cosmos::bank::v1beta1::{MsgSetSendEnabled, SendEnabled};
use cosmrs::proto::cosmos::gov::v1::*;
use cosmrs::proto::cosmos::gov::v1beta1 as legacy;
use cosmrs::proto::cosmos::upgrade::v1beta1::{MsgCancelUpgrade, MsgSoftwareUpgrade, Plan};
use cosmrs::proto::cosmos::{distribution, mint, slashing, staking};
use cosmrs::proto::prost::{Message, Name};
use orrery_compat::{field, send};

use super::Side;
use super::genesis::AUTHORITY;
use super::script::{Script, coin, pack, percent, stake, url};

impl Script<'_> {
    pub fn proposals(&self, status: ProposalStatus) -> Vec<Proposal> {
        let request =
            QueryProposalsRequest { proposal_status: status.into(), ..Default::default() };
        self.ask::<_, QueryProposalsResponse>(request).unwrap_or_default().proposals
    }

    /// Mostly one with this status, and now and then any number.
    fn some_proposal(&mut self, status: ProposalStatus) -> Option<u64> {
        if self.dice.one_in(60) {
            return Some(1 + self.dice.below(200));
        }
        Some(self.dice.pick(&self.proposals(status))?.id)
    }

    pub fn propose(&mut self, who: &str) -> Option<Any> {
        let initial_deposit = stake(self.dice.pick(&[900, 4_001, 5_003, 10_000, 10_000, 60_003])?);
        let (title, summary) = (format!("At {}", self.now), "Why not.".to_owned());
        if self.dice.one_in(6) {
            let content = Some(pack(&legacy::TextProposal { title, description: summary }));
            let proposer = who.into();
            return Some(pack(&legacy::MsgSubmitProposal { content, initial_deposit, proposer }));
        }
        let count = 1 + self.dice.below(2);
        Some(pack(&MsgSubmitProposal {
            messages: (0..count).filter_map(|_| self.motion()).collect(),
            expedited: initial_deposit[0].amount != "10000" && self.dice.one_in(2),
            initial_deposit,
            proposer: who.into(),
            metadata: "none".into(),
            title,
            summary,
        }))
    }

    /// A message for gov's account to sign. Some ask for more coins than there are.
    fn motion(&mut self) -> Option<Any> {
        let authority = AUTHORITY.to_owned();
        Some(match self.dice.below(12) {
            0..3 => {
                let (recipient, amount) = (self.another("")?, stake(self.dice.amount(2_000_000)));
                pack(&distribution::v1beta1::MsgCommunityPoolSpend { authority, recipient, amount })
            }
            3 => send(AUTHORITY, &self.another("")?, "5 atom"),
            4 => self.update_distribution(),
            5 => self.update_mint(),
            6 => self.update_staking()?,
            7 => self.update_slashing()?,
            8 => self.update_gov()?,
            9 => {
                let switch = SendEnabled { denom: "atom".into(), enabled: !self.dice.one_in(3) };
                let (send_enabled, use_default_for) = (vec![switch], Vec::new());
                pack(&MsgSetSendEnabled { authority, send_enabled, use_default_for })
            }
            10 => {
                let name = format!("v{}", self.now);
                let plan = Some(Plan { name, height: 1_000_000, ..Plan::default() });
                pack(&MsgSoftwareUpgrade { authority, plan })
            }
            _ => pack(&MsgCancelUpgrade { authority }),
        })
    }

    /// A `MsgUpdateParams`. The Cosmos SDK alone gets `newer`, the parameters that v0.53 lacks.
    pub fn update<M: Name>(&self, params: &impl Message, newer: &[u8]) -> Any {
        let newer = if self.side == Side::Cosmos { newer } else { &[] };
        let params = field(2, &[&params.encode_to_vec(), newer].concat());
        Any { type_url: url::<M>(), value: [field(1, AUTHORITY.as_bytes()), params].concat() }
    }

    #[expect(deprecated, reason = "clients still send the proposer's rewards")]
    fn update_distribution(&mut self) -> Any {
        let params = distribution::v1beta1::Params {
            community_tax: self.dice.below(2 * 10_u64.pow(17)).to_string(),
            base_proposer_reward: "0".into(),
            bonus_proposer_reward: "0".into(),
            withdraw_addr_enabled: !self.dice.one_in(4),
        };
        self.update::<distribution::v1beta1::MsgUpdateParams>(&params, &[])
    }

    fn update_mint(&mut self) -> Any {
        let params = mint::v1beta1::Params {
            mint_denom: "stake".into(),
            inflation_rate_change: percent(self.dice.below(101)),
            inflation_max: percent(12 + self.dice.below(10)),
            inflation_min: percent(self.dice.below(13)),
            goal_bonded: percent(1 + self.dice.below(30)),
            blocks_per_year: 10_000 + self.dice.below(200_000),
        };
        let max_supply = field(7, b"0");
        self.update::<mint::v1beta1::MsgUpdateParams>(&params, &max_supply)
    }

    fn update_staking(&mut self) -> Option<Any> {
        use staking::v1beta1::{MsgUpdateParams, QueryParamsRequest, QueryParamsResponse};
        let mut params = self.ask::<_, QueryParamsResponse>(QueryParamsRequest {})?.params?;
        params.max_validators = 3 + self.dice.below(6) as u32;
        params.unbonding_time.as_mut()?.seconds = 80 + self.dice.below(60).cast_signed();
        let key_rotation_fee = field(7, &coin(1_000_000, "stake").encode_to_vec());
        Some(self.update::<MsgUpdateParams>(&params, &key_rotation_fee))
    }

    fn update_slashing(&mut self) -> Option<Any> {
        use slashing::v1beta1::{MsgUpdateParams, QueryParamsRequest, QueryParamsResponse};
        let mut params = self.ask::<_, QueryParamsResponse>(QueryParamsRequest {})?.params?;
        params.slash_fraction_downtime = self.dice.below(10_u64.pow(17)).to_string().into();
        params.min_signed_per_window = percent(40 + self.dice.below(30)).into();
        Some(self.update::<MsgUpdateParams>(&params, &[]))
    }

    fn update_gov(&mut self) -> Option<Any> {
        let request = QueryParamsRequest { params_type: "voting".into() };
        let mut params = self.ask::<_, QueryParamsResponse>(request)?.params?;
        params.burn_vote_quorum = self.dice.one_in(2);
        params.burn_proposal_deposit_prevote = self.dice.one_in(2);
        params.proposal_cancel_dest = match self.dice.below(3) {
            0 => self.another("")?,
            1 => super::refusals::DISTRIBUTION.into(),
            _ => String::new(),
        };
        Some(self.update::<MsgUpdateParams>(&params, &[]))
    }

    pub fn deposit(&mut self, who: &str) -> Option<Any> {
        let proposal_id = self.some_proposal(ProposalStatus::DepositPeriod)?;
        let (depositor, amount) = (who.into(), stake(self.dice.pick(&[7, 3_000, 9_000, 50_000])?));
        Some(match self.dice.one_in(3) {
            true => pack(&legacy::MsgDeposit { proposal_id, depositor, amount }),
            false => pack(&MsgDeposit { proposal_id, depositor, amount }),
        })
    }

    pub fn vote(&mut self, who: &str) -> Option<Any> {
        let proposal_id = self.some_proposal(ProposalStatus::VotingPeriod)?;
        let (voter, metadata) = (who.to_owned(), String::new());
        let option = self.dice.pick(&[1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 3, 4])?;
        let part = 1 + self.dice.below(99);
        let split = [(option, part), (option % 4 + 1, 100 - part)];
        Some(match self.dice.below(8) {
            0 => pack(&legacy::MsgVote { proposal_id, voter, option }),
            1 => {
                let options = split.map(|(option, part)| legacy::WeightedVoteOption {
                    option,
                    weight: percent(part),
                });
                pack(&legacy::MsgVoteWeighted { proposal_id, voter, options: options.into() })
            }
            2 | 3 => {
                let options = split.map(|(option, part)| WeightedVoteOption {
                    option,
                    weight: format!("0.{part:02}0000000000000000"),
                });
                pack(&MsgVoteWeighted { proposal_id, voter, options: options.into(), metadata })
            }
            _ => pack(&MsgVote { proposal_id, voter, option, metadata }),
        })
    }

    pub fn cancel_proposal(&mut self, who: &str) -> Option<Any> {
        let open = [ProposalStatus::DepositPeriod, ProposalStatus::VotingPeriod];
        let mut open = open.map(|status| self.proposals(status)).concat();
        let tries_any = self.dice.one_in(15);
        open.retain(|proposal| tries_any || proposal.proposer == who);
        let proposal_id = self.dice.pick(&open)?.id;
        Some(pack(&MsgCancelProposal { proposal_id, proposer: who.into() }))
    }
}
