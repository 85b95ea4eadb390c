# euvdfm for OpenROAD-flow-scripts. Include this in a design's config.mk, after any hooks of your own,
# and set EUVDFM_PROCESS, or for one job alone EUVDFM_AT, EUVDFM_CLOSE or EUVDFM_SAB. While they are empty, the flow
# builds what it did.
#
#   EUVDFM_PROCESS   the process file, for the whole flow: zone, closing, check and masks. The settings below outrank it
#   EUVDFM_WAIVE     what the checks may leave unseen, such as macros without an inside: patterns apart by blanks
#   EUVDFM_TIMING    printed, or drawn to leave the floating pieces out of the last extraction (printed)
#
#   EUVDFM_AT        the zone's centre: microns, a percentage of the die's height, or auto
#   EUVDFM_WIDTH     its width in microns (2)
#   EUVDFM_HIGH_NA   the High-NA metals (M2,M3)
#   EUVDFM_KEEP      area or utilization (area)
#   EUVDFM_MACROS    move, redesign or joint (move)
#   EUVDFM_OPTIONS   further options of insert_stitch_zone
#
#   EUVDFM_CLOSE           the layers that close_sab closes after detailed routing, such as M2. A conflict fails the build
#   EUVDFM_CLOSE_OPTIONS   further options of close_sab, or in the whole flow of close_rules
#
#   EUVDFM_SAB           the layers whose line ends repair_sab extends after detailed routing, such as M2
#   EUVDFM_SAB_OPTIONS   further options of repair_sab

# A shell that has read the flow's vars.sh has our variables too, so only a file counts as an earlier include.
ifneq ($(origin euvdfm_dir),file)
euvdfm_dir := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
euvdfm_comma := ,
euvdfm_space := $(subst ,, )
euvdfm_option = $(if $(strip $(2)),$(1) $(subst $(euvdfm_space),$(euvdfm_comma),$(strip $(2))))

# The flow exports none of our settings by itself. This is read late, so they may follow the include.
export EUVDFM_INSERT_OPTIONS = $(strip $(if $(strip $(euvdfm_zone)),$(call euvdfm_option,-at,$(EUVDFM_AT)) \
  $(call euvdfm_option,-width,$(EUVDFM_WIDTH)) $(call euvdfm_option,-high_na,$(EUVDFM_HIGH_NA)) \
  $(call euvdfm_option,-keep,$(EUVDFM_KEEP)) $(call euvdfm_option,-macros,$(EUVDFM_MACROS)) $(EUVDFM_OPTIONS)))
export EUVDFM_PROCESS_FILE = $(EUVDFM_PROCESS)
export EUVDFM_WAIVERS = $(EUVDFM_WAIVE)
export EUVDFM_RULES = $(EUVDFM_WAIVE) process$(firstword $(foreach one,$(wildcard $(EUVDFM_PROCESS)),$(shell cksum $(one))))
export EUVDFM_JOBS = $(call euvdfm_slug,$(strip sab $(EUVDFM_SAB) close $(EUVDFM_CLOSE)))
export EUVDFM_ZONE = $(call euvdfm_slug,$(strip at $(EUVDFM_AT) - $(EUVDFM_WIDTH) - $(EUVDFM_HIGH_NA) - $(EUVDFM_KEEP) \
  $(foreach word,$(filter-out -block,$(EUVDFM_OPTIONS)),$(if $(findstring =,$(word)),,$(word)))))
export EUVDFM_CLOSED_LAYERS = $(EUVDFM_CLOSE)
export EUVDFM_CLOSED_OPTIONS = $(EUVDFM_CLOSE_OPTIONS)
euvdfm_block_layers = $(EUVDFM_SAB) $(EUVDFM_CLOSE)
export EUVDFM_WHOLE_FLOW = $(if $(strip $(euvdfm_block_layers)),,$(EUVDFM_PROCESS))
euvdfm_zone = $(EUVDFM_AT) $(EUVDFM_WHOLE_FLOW)
euvdfm_routing = $(euvdfm_block_layers) $(EUVDFM_WHOLE_FLOW)
euvdfm_any = $(euvdfm_zone) $(euvdfm_routing)
export EUVDFM_TIMED_AS = $(if $(filter-out printed drawn,$(EUVDFM_TIMING)),$(error \
  EUVDFM_TIMING is $(EUVDFM_TIMING), and must be printed or drawn),$(EUVDFM_TIMING))
export EUVDFM_BLOCK_LEFS = $(if $(EUVDFM_WHOLE_FLOW),$(BLOCK_LEFS))
export EUVDFM_REPAIR_LAYERS = $(EUVDFM_SAB)
export EUVDFM_REPAIR_OPTIONS = $(EUVDFM_SAB_OPTIONS)

# Make tracks no variable's value, so each set of settings gets results of its own.
# A FLOW_VARIANT from the command line or the environment is taken as it is.
euvdfm_without = $(if $(1),$(call euvdfm_without,$(wordlist 2,99,$(1)),$(subst $(firstword $(1)),,$(2))),$(2))
euvdfm_slug = $(subst $(euvdfm_space),_,$(subst %,pct,$(subst *,x,$(call euvdfm_without,= / ? [ ] : \ $(euvdfm_comma),$(1)))))
euvdfm_words = $(if $(EUVDFM_INSERT_OPTIONS),stitch $(EUVDFM_INSERT_OPTIONS)) \
  $(if $(strip $(EUVDFM_SAB)),sab $(EUVDFM_SAB) $(EUVDFM_SAB_OPTIONS)) \
  $(if $(strip $(EUVDFM_CLOSE)),close $(EUVDFM_CLOSE) $(EUVDFM_CLOSE_OPTIONS)) \
  $(if $(strip $(EUVDFM_WHOLE_FLOW)),masks $(EUVDFM_CLOSE_OPTIONS) $(filter drawn,$(EUVDFM_TIMING)))
euvdfm_process_name = $(basename $(notdir $(EUVDFM_PROCESS)))
euvdfm_tag = $(subst _-,_,$(call euvdfm_slug,$(strip $(euvdfm_words) $(euvdfm_process_name))))
# A name that is too long for a folder ends in its checksum. The flow asks for it often, so the answer is kept.
euvdfm_shortened = $(shell n='$(1)'; [ $$(printf %s "$$n" | wc -c) -le 255 ] && echo "$$n" \
  || printf %.200s_%s "$$n" $$(echo "$$n" | cksum | cut -d' ' -f1))
euvdfm_folder = $(if $(filter $(euvdfm_asked),$(1)),,$(eval euvdfm_asked := $$(1))$(eval \
  euvdfm_answer := $$(call euvdfm_shortened,$$(1))))$(euvdfm_answer)
ifeq ($(origin FLOW_VARIANT),undefined)
export FLOW_VARIANT = $(call euvdfm_folder,$(or $(euvdfm_tag),base))
else ifeq ($(origin FLOW_VARIANT),file)
$(eval euvdfm_user_variant = $(value FLOW_VARIANT))
export FLOW_VARIANT = $(call euvdfm_folder,$(euvdfm_user_variant)$(addprefix _,$(euvdfm_tag)))
endif

# The make of each of BLOCKS forgets every variable but these, and must build where the top level looks.
# In the whole flow it also reads this file, after the flow's own, and so closes the block under the same process.
# The top level's zone is not a block's.
euvdfm_for_blocks = $(filter-out EUVDFM_AT,$(euvdfm_given)) FILE_MAKEFILE EUVDFM_IN_BLOCK EUVDFM_PROCESS EUVDFM_WAIVE \
  EUVDFM_TIMING $(if $(EUVDFM_HIGH_NA),EUVDFM_HIGH_NA)
%.lef %.lib: COMMAND_LINE_ARGS = FLOW_VARIANT $(if $(EUVDFM_WHOLE_FLOW),$(euvdfm_for_blocks),$(euvdfm_given))
%.lef %.lib: UNSET_VARIABLES_NAMES += $(if $(EUVDFM_WHOLE_FLOW),EUVDFM_AT MAKEFLAGS)
ifndef EUVDFM_IN_BLOCK
%.lef %.lib: FILE_MAKEFILE += $(if $(EUVDFM_WHOLE_FLOW),--file=$(euvdfm_dir)/euvdfm.mk)
%.lef %.lib: EUVDFM_IN_BLOCK = $(if $(EUVDFM_WHOLE_FLOW),yes)
endif

# The flow has no hook after it streams the layout out, so that check is a step of ours. The flow names its folders only
# after this file, so the prerequisites are expanded late. The masks' manifest has its name only while the layout passes.
euvdfm_goal := $(.DEFAULT_GOAL)
.SECONDEXPANSION:
.PHONY: euvdfm_withdraw euvdfm_current euvdfm_clean
finish: $$(if $$(EUVDFM_WHOLE_FLOW),$$(REPORTS_DIR)/6_layout.json,$$(if $$(strip $$(euvdfm_any)),euvdfm_current))

euvdfm_withdraw: $$(GDS_FINAL_FILE)
	@$(if $(EUVDFM_WHOLE_FLOW),[ ! -e $(euvdfm_manifest).json ] || mv $(euvdfm_manifest).json $(euvdfm_manifest).unproved.json)
	@$(if $(EUVDFM_PROCESS),$(euvdfm_program) tcl --describe $(EUVDFM_PROCESS),:) >$(RESULTS_DIR)/euvdfm_process.rules

# Make takes results for up to date whatever has become of their rules. Building again may take hours, so that is left
# to the user. The hooks have noted words for each stage, and each must still hold. A build without them noted none.
euvdfm_current: euvdfm_withdraw
	@$(if $(filter unfinished,$(call euvdfm_noted,finish)),$(call euvdfm_stale,finish,a step has failed or was stopped))
	@$(foreach stage,floorplan route finish,$(if $(filter-out $(euvdfm_holding),$(call euvdfm_noted,$(stage))), \
	  $(call euvdfm_stale,$(stage),the process or a setting has changed);))
	@$(if $(EUVDFM_AT),$(call euvdfm_records,stitch_zone) || $(call euvdfm_stale,floorplan,a zone was set))
	@$(if $(strip $(euvdfm_block_layers)),$(call euvdfm_records,sab) || $(call euvdfm_stale,route,block masks were set))
	@$(if $(EUVDFM_WHOLE_FLOW),cut -d' ' -f3 $(RESULTS_DIR)/6_final.sums | xargs cksum | cmp -s - $(RESULTS_DIR)/6_final.sums \
	  || $(call euvdfm_stale,finish,a LEF or a DEF or a mask has changed))

clean_finish: euvdfm_clean
euvdfm_clean:
	@$(if $(EUVDFM_WHOLE_FLOW)$(wildcard $(RESULTS_DIR)/6_final.inside),rm -rf $(RESULTS_DIR)/masks)
	@rm -f $(RESULTS_DIR)/euvdfm_*.rules $(RESULTS_DIR)/6_final.inside $(RESULTS_DIR)/6_final.sums \
	  $(foreach one,check layout stitch,$(REPORTS_DIR)/6_$(one).*)
.DEFAULT_GOAL := $(euvdfm_goal)

euvdfm_holding = $(EUVDFM_RULES) $(EUVDFM_ZONE) $(EUVDFM_JOBS) in_$(FLOW_VARIANT) $(call euvdfm_noted,process)
euvdfm_noted = $(shell cat $(RESULTS_DIR)/euvdfm_$(1).rules 2>/dev/null)
euvdfm_records = grep -q euvdfm_$(1) $(RESULTS_DIR)/6_final.def
euvdfm_stale = { echo euvdfm: $(2) since these results were made. Run make clean_$(1) first. >&2; exit 1; }
euvdfm_program = $(or $(EUVDFM),euvdfm)
euvdfm_manifest = $(RESULTS_DIR)/masks/masks
euvdfm_map = $(firstword $(GDS_LAYER_MAP) $(wildcard $(FLOW_HOME)/platforms/$(PLATFORM)/*map) $(KLAYOUT_TECH_FILE))
%/6_layout.json: $$(GDS_FINAL_FILE) euvdfm_current
	$(euvdfm_program) check --process $(EUVDFM_PROCESS) $(patsubst %,'--waive=%',$(EUVDFM_WAIVE)) \
	  $(shell cat $(RESULTS_DIR)/6_final.inside) --def $(RESULTS_DIR)/6_final.def --layout $< \
	  $(if $(findstring has_map 0,$(call euvdfm_noted,process)),--layer-map $(euvdfm_map)) \
	  --json $@ --html $*/6_layout.html --markers $*/6_layout.lyrdb
	@mv $(euvdfm_manifest).unproved.json $(euvdfm_manifest).json

# The last step's target is its log, which the flow puts in place even when the step fails.
# Left there, it would let the next make stream out a design that did not pass.
.DELETE_ON_ERROR:

# Puts our hook $(1) in the place of the user's while the variable $(2) is set. Ours sources the user's.
# Before each step the flow unsets what a makefile has set, so a hook from outside is kept for each target.
define euvdfm_chain
ifeq ($$(origin EUVDFM_USER_$(1)),undefined)
ifneq ($$(filter command environment,$$(origin $(1))),)
%: export EUVDFM_USER_$(1) := $$($(1))
else
$$(eval export EUVDFM_USER_$(1) = $$(value $(1)))
endif
endif
euvdfm_$(1) = $$(if $$(strip $$($(2))),$$(euvdfm_dir)/euvdfm_$(1).tcl,$$(EUVDFM_USER_$(1)))
ifeq ($$(origin $(1)),command line)
override $(1) = $$(euvdfm_$(1))
else
$(1) = $$(euvdfm_$(1))
endif
export $(1)
export EUVDFM_CHAINED_$(1) = $$(if $$(strip $$($(2))),$$(if $$(filter $$(euvdfm_$(1)),$$($(1))),yes,$$(error \
  $(1) is set after euvdfm.mk is included, which would switch euvdfm off: move the include to the end)))
endef

$(eval $(call euvdfm_chain,PRE_TAPCELL_TCL,euvdfm_zone))
$(eval $(call euvdfm_chain,PRE_IO_PLACEMENT_TCL,euvdfm_zone))
$(eval $(call euvdfm_chain,POST_DETAIL_ROUTE_TCL,euvdfm_routing))
$(eval $(call euvdfm_chain,PRE_DENSITY_FILL_TCL,euvdfm_any))
$(eval $(call euvdfm_chain,PRE_FINAL_REPORT_TCL,euvdfm_any))
$(eval $(call euvdfm_chain,POST_FINAL_REPORT_TCL,euvdfm_any))

# The command line's variables, less the hooks that are now ours.
euvdfm_given := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))

# In a block's make the flow has listed what to forget before each step already.
ifeq ($(origin UNSET_VARIABLES_NAMES),file)
euvdfm_names := $(filter EUVDFM_% PRE_%_TCL POST_%_TCL,$(.VARIABLES))
UNSET_VARIABLES_NAMES += $(foreach name,$(euvdfm_names),$(if $(filter file,$(origin $(name))),$(name)))
endif

# `make vars` writes every variable into a script, where one of several lines is a syntax error.
undefine euvdfm_chain
endif
